#include "drip/capture/lines.h"

#include <strings.h>

#include "base/hex.h"
#include "base/memory.h"
#include "base/units.h"
#include "drip/formats.h"

#define ENDORSEMENT_WORD "drip-endorsement-"
#define ENDORSEMENT_VERSION "1"

void cw_drip_line_clean(char *text)
{
    /* A byte-order mark starts each of several files that were joined. */
    static const char *const blanks[] = {"\xef\xbb\xbf", "\xc2\xa0", "\t", "\"", "'", ";"};
    text[strcspn(text, "#")] = '\0';
    for (size_t i = 0; i < CW_COUNT(blanks); i++)
        for (char *at = text; (at = strstr(at, blanks[i]));)
            memset(at, ' ', strlen(blanks[i]));
}

bool cw_drip_address_parse(const char *text, uint8_t *address, cw_error *error)
{
    char plain[sizeof(cw_drip_address_text) + 1];
    size_t length = strnlen(text, sizeof plain), size;
    for (size_t i = 0; i < length; i++)
        plain[i] = (char)(text[i] == '-' ? ':' : text[i]);
    return (cw_hex_decode(plain, length, address, CW_ASTM_ADDRESS_SIZE, &size, NULL) &&
            size == CW_ASTM_ADDRESS_SIZE) ||
           cw_fail(error, "'%.40s' is not an address such as 02:00:00:00:00:01", text);
}

cw_drip_address_text cw_drip_address_format(const uint8_t *address)
{
    cw_drip_address_text out;
    snprintf(out.text, sizeof out.text, "%02x:%02x:%02x:%02x:%02x:%02x", address[0], address[1],
             address[2], address[3], address[4], address[5]);
    return out;
}

static bool parse_endorsement(const char *version, cw_drip_line *line, cw_error *error)
{
    size_t length = strcspn(version, " "), size;
    if (length != strlen(ENDORSEMENT_VERSION) || memcmp(version, ENDORSEMENT_VERSION, length) != 0)
        return cw_fail(error, "this endorsement needs a later Causeway than " CW_VERSION);
    const char *hex = version + length;
    line->kind = CW_DRIP_LINE_ENDORSEMENT;
    if (!cw_hex_decode(hex, strlen(hex), line->endorsement.bytes, sizeof line->endorsement, &size,
                       error))
        return false;
    return size == sizeof line->endorsement ||
           cw_fail(error, "the endorsement has %zu bytes instead of %d", size,
                   CW_DRIP_ENDORSEMENT_SIZE);
}

static bool parse_detail(char *word, cw_drip_line *line, cw_error *error)
{
    const char *name = strsep(&word, "=");
    if (word && strcasecmp(name, "at") == 0)
        return cw_parse_time(word, &line->frame.time, error);
    if (word && strcasecmp(name, "from") == 0) {
        line->frame.address = line->address;
        return cw_drip_address_parse(word, line->address, error);
    }
    if (!word || strcasecmp(name, "counter") != 0)
        return cw_fail(error, "'%.40s' is none of at=, from= and counter=", name);
    uint64_t counter;
    if (!cw_parse_uint(word, 0, UINT8_MAX, &counter, error))
        return cw_fail_in(error, "counter");
    line->counter = (uint8_t)counter;
    line->frame.counter = &line->counter;
    return true;
}

/* Dumps of service data have the counter before the message or pack. */
static bool starts_with_counter(cw_span bytes)
{
    return bytes.size == 1 + CW_DRIP_MESSAGE_SIZE ||
           (bytes.size > CW_ASTM_PACK_HEAD && cw_astm_is_pack(cw_span_after(bytes, 1)) &&
            bytes.data[2] == CW_DRIP_MESSAGE_SIZE);
}

static bool parse_frame(char *text, cw_drip_line *line, cw_error *error)
{
    char *details = strchrnul(text, '=');
    while (*details && details > text && details[-1] != ' ')
        details--;
    cw_span bytes = {line->bytes, 0};
    if (!cw_hex_decode(text, (size_t)(details - text), line->bytes, sizeof line->bytes, &bytes.size,
                       error))
        return false;
    if (!bytes.size && !*details)
        return true;

    line->kind = CW_DRIP_LINE_FRAME;
    line->frame = (cw_drip_frame){sizeof line->frame, .time = CW_NEVER};
    if (starts_with_counter(bytes)) {
        line->frame.counter = bytes.data;
        bytes = cw_span_after(bytes, 1);
    }
    cw_astm_run run;
    if (!cw_astm_open(&bytes, &run, error))
        return false;
    line->frame.data = bytes.data;
    line->frame.size = bytes.size;
    for (char *word; (word = strsep(&details, " "));)
        if (*word && !parse_detail(word, line, error))
            return false;
    return true;
}

bool cw_drip_line_parse(char *text, cw_drip_line *line, cw_error *error)
{
    line->kind = CW_DRIP_LINE_EMPTY;
    cw_drip_line_clean(text);
    const char *first = text + strspn(text, " ");
    if (strncasecmp(first, ENDORSEMENT_WORD, strlen(ENDORSEMENT_WORD)) == 0)
        return parse_endorsement(first + strlen(ENDORSEMENT_WORD), line, error);
    return parse_frame(text, line, error);
}

void cw_drip_print_frame(FILE *out, const cw_drip_frame *frame)
{
    char hex[2 * CW_ASTM_PACK_MAX + 1];
    fprintf(out, "%s at=%s from=%s counter=%u\n",
            cw_hex_encode(hex, (cw_span){frame->data, frame->size}),
            cw_format_time(frame->time).text, cw_drip_address_format(frame->address).text,
            *frame->counter);
}

void cw_drip_print_endorsement(FILE *out, const cw_drip_endorsement *endorsement)
{
    char hex[2 * sizeof *endorsement + 1];
    cw_drip_signed link = cw_drip_endorsement_read(endorsement);
    fprintf(out, "# %s endorses %s from %s until %s\n" ENDORSEMENT_WORD ENDORSEMENT_VERSION " %s\n",
            cw_det_format(&link.signer).text, cw_det_format(&link.subject).text,
            cw_format_time(link.validity.from).text, cw_format_time(link.validity.until).text,
            cw_hex_encode(hex, (cw_span){endorsement->bytes, sizeof *endorsement}));
}
