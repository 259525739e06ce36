#include "gateway/apps/files/manifest.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/hex.h"
#include "base/memory.h"

#define HEADING "causeway-manifest 1 "
#define MESSAGE_TAG "cway"

enum {
    TAG_LENGTH = sizeof MESSAGE_TAG - 1,
    CREATE_FILE = 0,
    CREATE_DIRECTORY = 5,
    NANOSECONDS = 1000000000,
};

static bool needs_escape(char c)
{
    return (unsigned char)c < ' ' || c == '%' || c == 0x7f;
}

size_t cw_entry_line_bound(const char *path)
{
    size_t length = CW_ENTRY_FIELDS_MAX;
    for (; *path; path++)
        length += needs_escape(*path) ? 3 : 1;
    return length;
}

size_t cw_entry_write(const cw_entry *entry, char *out)
{
    char digest[2 * sizeof entry->digest + 1] = "-";
    if (entry->has_digest)
        cw_hex_encode(digest, (cw_span){entry->digest.bytes, sizeof entry->digest});
    char *end = out + snprintf(out, CW_ENTRY_FIELDS_MAX,
                               "%c %016" PRIx64 " %" PRIu64 " %" PRIu64 " %lld %ld %s ",
                               entry->kind, entry->sequence, entry->stamp, entry->size,
                               (long long)entry->modified.tv_sec, entry->modified.tv_nsec, digest);
    for (const char *c = entry->path; *c; c++)
        if (needs_escape(*c))
            end += snprintf(end, sizeof "%00", "%%%02x", (uint8_t)*c);
        else
            *end++ = *c;
    *end++ = '\n';
    return (size_t)(end - out);
}

size_t cw_manifest_write_heading(const cw_manifest_heading *heading, char *out)
{
    return (size_t)snprintf(
        out, CW_MANIFEST_HEADING_MAX,
        HEADING "%016" PRIx64 " %" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 "\n",
        heading->subject, heading->stamp, heading->part, heading->parts, heading->copy);
}

static bool take_text(cw_span *text, const char *expected)
{
    size_t length = strlen(expected);
    if (text->size < length || memcmp(text->data, expected, length) != 0)
        return false;
    *text = cw_span_after(*text, length);
    return true;
}

static unsigned digit_value(uint8_t c)
{
    return c >= '0' && c <= '9' ? c - (unsigned)'0' : c >= 'a' && c <= 'f' ? c - 'a' + 10u : 16;
}

static bool take_octets(cw_span *text, uint8_t *out, size_t count)
{
    if (text->size < 2 * count)
        return false;
    for (size_t i = 0; i < count; i++) {
        unsigned high = digit_value(text->data[2 * i]), low = digit_value(text->data[2 * i + 1]);
        if ((high | low) > 15)
            return false;
        out[i] = (uint8_t)(high << 4 | low);
    }
    *text = cw_span_after(*text, 2 * count);
    return true;
}

static bool take_id(cw_span *text, uint64_t *id)
{
    uint8_t octets[sizeof *id];
    if (!take_octets(text, octets, sizeof octets))
        return false;
    *id = cw_load_be64(octets);
    return take_text(text, " ");
}

/* Reads a decimal number that fits 63 bits, and then `end`. */
static bool take_number(cw_span *text, uint64_t *number, const char *end)
{
    size_t count = 0;
    for (*number = 0; count < text->size && count < 19 && digit_value(text->data[count]) < 10;)
        *number = *number * 10 + digit_value(text->data[count++]);
    *text = cw_span_after(*text, count);
    return count > 0 && *number <= INT64_MAX && take_text(text, end);
}

static bool take_time(cw_span *text, struct timespec *time)
{
    uint64_t seconds, nanoseconds;
    bool before_1970 = take_text(text, "-");
    if (!take_number(text, &seconds, " ") || !take_number(text, &nanoseconds, " "))
        return false;
    *time = (struct timespec){before_1970 ? -(time_t)seconds : (time_t)seconds, (long)nanoseconds};
    return nanoseconds < NANOSECONDS;
}

static bool take_path(cw_span *text, char path[PATH_MAX])
{
    for (size_t length = 0; text->size && length < PATH_MAX; length++) {
        uint8_t c = text->data[0];
        *text = cw_span_after(*text, 1);
        if (c == '\n') {
            path[length] = '\0';
            return length > 0;
        }
        if ((c == '%' && !take_octets(text, &c, 1)) || c == '\0')
            return false;
        path[length] = (char)c;
    }
    return false;
}

bool cw_entry_parse(cw_span *text, cw_entry *entry, char path[PATH_MAX])
{
    if (text->size == 0 || !text->data[0] || !strchr("fxdo", text->data[0]))
        return false;
    *entry = (cw_entry){.kind = text->data[0], .path = path};
    *text = cw_span_after(*text, 1);
    if (!take_text(text, " ") || !take_id(text, &entry->sequence) ||
        !take_number(text, &entry->stamp, " ") || !take_number(text, &entry->size, " ") ||
        !take_time(text, &entry->modified))
        return false;
    entry->has_digest = !take_text(text, "-");
    return (!entry->has_digest || take_octets(text, entry->digest.bytes, sizeof entry->digest)) &&
           take_text(text, " ") && take_path(text, path);
}

bool cw_manifest_recognize(const cw_pdu *pdu, cw_manifest_heading *heading, cw_span *lines)
{
    *lines = pdu->data;
    return pdu->type == CW_PDU_DATA && pdu->offset == 0 && take_text(lines, HEADING) &&
           take_id(lines, &heading->subject) && take_number(lines, &heading->stamp, " ") &&
           take_number(lines, &heading->part, " ") && take_number(lines, &heading->parts, " ") &&
           take_number(lines, &heading->copy, "\n") && heading->part >= 1 &&
           heading->part <= heading->parts && cw_digest_number(pdu->data) == pdu->id.sequence;
}

static uint8_t *put_option(uint8_t *out, cw_pdu_option type, cw_span start, cw_span rest)
{
    *out++ = (uint8_t)type;
    *out++ = (uint8_t)(start.size + rest.size);
    return mempcpy(mempcpy(out, start.data, start.size), rest.data, rest.size);
}

size_t cw_entry_to_options(const cw_entry *entry, uint8_t out[CW_ENTRY_OPTIONS_MAX])
{
    char line[CW_ENTRY_LINE_MAX];
    cw_span left = {(const uint8_t *)line, cw_entry_write(entry, line)};
    uint8_t *end = out;
    while (left.size) {
        cw_span part = {left.data, CW_MIN(left.size, CW_PDU_VALUE_MAX - TAG_LENGTH)};
        end = put_option(end, CW_PDU_MESSAGE_TO_USER,
                         (cw_span){(const uint8_t *)MESSAGE_TAG, TAG_LENGTH}, part);
        left = cw_span_after(left, part.size);
    }

    /*
     * ION makes a folder or an empty file only on request. It also wants the second name that
     * these actions do not have, as an empty one: the path's NUL is its length.
     */
    size_t length = strlen(entry->path);
    uint8_t action = entry->kind == CW_ENTRY_FOLDER ? CREATE_DIRECTORY : CREATE_FILE;
    uint8_t request[] = {(uint8_t)(action << 4), (uint8_t)length};
    if (entry->size == 0 && sizeof request + length < CW_PDU_VALUE_MAX)
        end = put_option(end, CW_PDU_FILESTORE_REQUEST, (cw_span){request, sizeof request},
                         (cw_span){(const uint8_t *)entry->path, length + 1});
    return (size_t)(end - out);
}

bool cw_entry_from_options(cw_span options, cw_entry *entry, char path[PATH_MAX])
{
    uint8_t line[CW_ENTRY_LINE_MAX];
    cw_span text = {line, 0}, value;
    for (unsigned type; cw_pdu_next_option(&options, &type, &value);)
        if (type == CW_PDU_MESSAGE_TO_USER && take_text(&value, MESSAGE_TAG) &&
            value.size <= sizeof line - text.size) {
            memcpy(line + text.size, value.data, value.size);
            text.size += value.size;
        }
    return cw_entry_parse(&text, entry, path);
}

bool cw_request_is_for_folder(cw_span request, cw_span *name)
{
    if (request.size < 3 || request.data[0] >> 4 != CREATE_DIRECTORY ||
        request.data[1] > request.size - 2)
        return false;
    *name = (cw_span){request.data + 2, request.data[1]};
    return true;
}
