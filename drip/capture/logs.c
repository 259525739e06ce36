#include "drip/capture/logs.h"

#include <jansson.h>
#include <sodium.h>

#include "base/hex.h"
#include "base/memory.h"
#include "drip/capture/lines.h"

#define PADDING " \"'"

static bool read_hex(const char *text, cw_drip_logged *logged, cw_error *error)
{
    return logged->has_bytes = cw_hex_decode(text, strlen(text), logged->bytes,
                                             sizeof logged->bytes, &logged->size, error);
}

static bool read_time(double microseconds, cw_drip_logged *logged, cw_error *error)
{
    if (!(microseconds >= 0 && microseconds <= (double)CW_ASTM_END))
        return cw_fail(error, "the time is out of range");
    logged->time = (cw_time)(microseconds + 0.5);
    logged->is_uptime = logged->time < CW_ASTM_EPOCH;
    return true;
}

/* ---- Android ---- */

static bool find_column(const char *line, char separator, const char *name, size_t *place)
{
    const char *found = strcasestr(line, name);
    for (*place = 0; found && line < found; line++)
        *place += *line == separator;
    return found;
}

bool cw_android_read_header(const char *line, cw_android_columns *columns)
{
    /* A spreadsheet may have saved it with another separator. */
    cw_android_columns found = {.separator = line[strcspn(line, ",;\t")]};
    if (!found.separator || !find_column(line, found.separator, "timestamp (nanos)", &found.time) ||
        !find_column(line, found.separator, "mac", &found.address) ||
        !find_column(line, found.separator, "payload", &found.payload))
        return false;
    *columns = found;
    return true;
}

static char *trim(char *text)
{
    text += strspn(text, PADDING);
    for (size_t length = strlen(text); length && strchr(PADDING, text[length - 1]);)
        text[--length] = '\0';
    return text;
}

/* Android hides the address of a NAN peer behind a number, which stands in for it here. */
static bool read_peer(const char *text, cw_drip_logged *logged, cw_error *error)
{
    char *end;
    long long peer = strtoll(text, &end, 10);
    logged->has_address = *text;
    if (*end || peer < INT32_MIN || peer > INT32_MAX)
        return cw_drip_address_parse(text, logged->address, error);
    cw_store_be32(logged->address + 2, (uint32_t)peer);
    return true;
}

/* What follows the payload is decoded, and the receiver does not quote it, so it is not read. */
bool cw_android_read_row(char *line, const cw_android_columns *columns, cw_drip_logged *logged,
                         cw_error *error)
{
    const char *time = NULL, *address = NULL, *payload = NULL;
    *logged = (cw_drip_logged){0};
    for (size_t place = 0; line && !(time && address && payload); place++) {
        const char *field = trim(strsep(&line, (char[]){columns->separator, '\0'}));
        time = place == columns->time ? field : time;
        address = place == columns->address ? field : address;
        payload = place == columns->payload ? field : payload;
    }
    if (!time || !address || !payload)
        return cw_fail(error, "the row ends before its payload");
    char *end;
    double nanoseconds = strtod(time, &end);
    if (end == time || *end)
        return cw_fail(error, "'%.40s' is not a number of nanoseconds", time);
    if (strpbrk(time, "eE"))
        return cw_fail(error, "a spreadsheet has rounded the time to %.40s: give the original log",
                       time);
    return read_time(nanoseconds / 1000, logged, error) && read_peer(address, logged, error) &&
           (read_hex(payload, logged, error) || cw_fail_in(error, "payload"));
}

/* ---- JSON ---- */

/* Returns a member of the object itself, or of an object directly within it. */
static json_t *member(json_t *object, const char *name)
{
    const char *key;
    json_t *found = json_object_get(object, name), *inner;
    json_object_foreach(object, key, inner)
        found = found ? found : json_object_get(inner, name);
    return found;
}

/* Sniffle writes the kind of address after it. */
static bool read_address(const char *text, cw_drip_logged *logged, cw_error *error)
{
    if (!text)
        return true;
    char *word = cw_strndup(text, strcspn(text, " "));
    logged->has_address = cw_drip_address_parse(word, logged->address, error);
    free(word);
    return logged->has_address;
}

static bool read_number_as_time(const json_t *number, cw_duration unit, cw_drip_logged *logged,
                                cw_error *error)
{
    return !json_is_number(number) ||
           read_time(json_number_value(number) * (double)unit, logged, error);
}

static bool read_base64(const char *text, cw_drip_logged *logged, cw_error *error)
{
    logged->has_bytes =
        sodium_base642bin(logged->bytes, sizeof logged->bytes, text, strlen(text), "\r\n",
                          &logged->size, NULL, sodium_base64_VARIANT_ORIGINAL) == 0;
    return logged->has_bytes || cw_fail(error, "'raw' is not base64 of one frame");
}

static bool read_object(json_t *object, cw_drip_logged *logged, cw_error *error)
{
    json_t *by_address = json_object_get(object, "DroneID");
    const char *raw = json_string_value(member(object, "raw"));
    const char *data = json_string_value(member(by_address ? by_address : object, "AdvData"));
    if (raw && *raw && !data)
        return read_base64(raw, logged, error) &&
               read_address(json_string_value(member(object, "MAC address")), logged, error) &&
               read_number_as_time(member(object, "timestamp"), CW_MILLISECOND, logged, error);
    if (!data)
        return true;
    logged->is_advertisement = !by_address;
    const char *address = by_address ? json_object_iter_key(json_object_iter(by_address))
                                     : json_string_value(member(object, "AdvA"));
    return (read_hex(data, logged, error) || cw_fail_in(error, "AdvData")) &&
           read_address(address, logged, error) &&
           read_number_as_time(member(object, "ts"), CW_SECOND, logged, error);
}

bool cw_json_log_read(const char *line, cw_drip_logged *logged, cw_error *error)
{
    json_error_t problem;
    json_t *object = json_loads(line, JSON_ALLOW_NUL | JSON_DECODE_INT_AS_REAL, &problem);
    *logged = (cw_drip_logged){.time = CW_NEVER};
    bool valid = object ? read_object(object, logged, error)
                        : cw_fail(error, "the line is not whole JSON: %s", problem.text);
    json_decref(object);
    return valid;
}
