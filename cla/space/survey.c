#include "cla/space/survey.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/memory.h"
#include "cla/space/codes.h"

enum {
    /* These bound the search of a stream to a few milliseconds. */
    FARTHEST_START = 2048,
    MOST_TRIES = 200000,
};

/* A baseband header comes first, since its CRC tells it from the AOS header that it resembles. */
static cw_space_kind kind_of(const uint8_t *frame, cw_space_header *header)
{
    static const cw_space_kind kinds[] = {CW_SPACE_DVB_S2, CW_SPACE_USLP, CW_SPACE_AOS,
                                          CW_SPACE_TM};
    for (size_t i = 0; i < CW_COUNT(kinds); i++)
        if (cw_space_read_header(kinds[i], frame, header))
            return kinds[i];
    return CW_SPACE_NONE;
}

static bool has_marker(cw_span bytes)
{
    return bytes.size >= CW_SPACE_MARKER_SIZE && cw_load_be32(bytes.data) == CW_SPACE_MARKER;
}

cw_space_survey cw_space_survey_unit(const cw_space_format *expected, cw_span unit)
{
    cw_space_survey it = {.format.sync_marker = has_marker(unit)};
    cw_span frame = cw_span_after(unit, cw_space_marker_size(&it.format));
    it.format.length = frame.size;
    if (frame.size < CW_SPACE_HEADER_SIZE)
        return it;
    uint8_t *restored = cw_resize(NULL, 1, frame.size);
    cw_space_randomize(restored, frame);
    bool plain = cw_space_fecf(frame) == 0;
    bool randomized = cw_space_fecf((cw_span){restored, frame.size}) == 0;
    it.format.fecf = plain || randomized;
    it.format.randomizer = it.format.fecf ? !plain : expected->randomizer;
    it.format.kind = kind_of(it.format.randomizer ? restored : frame.data, &it.header);
    free(restored);
    return it;
}

static bool follows(const uint8_t *frame, const uint8_t *next)
{
    cw_space_header one, other;
    if (cw_load_be16(frame) != cw_load_be16(next))
        return false;
    if (cw_load_be32(frame) == CW_SPACE_MARKER)
        return cw_load_be32(next) == CW_SPACE_MARKER;
    cw_space_kind kind = kind_of(frame, &one);
    return kind != CW_SPACE_NONE && kind_of(next, &other) == kind &&
           (kind == CW_SPACE_DVB_S2 || (uint8_t)(other.count - one.count) == 1);
}

/* Returns the size of the frames if one begins at `at` and `steps` more follow it, or else 0. */
static size_t period_at(const uint8_t *at, size_t room, size_t steps, size_t *tries)
{
    const uint8_t *end = at + (room - CW_SPACE_HEADER_SIZE) / steps + 1;
    for (const uint8_t *next = at + CW_SPACE_HEADER_SIZE;
         next < end && *tries < MOST_TRIES && (next = memchr(next, *at, (size_t)(end - next)));
         next++, ++*tries)
        if (follows(at, next) && (steps == 1 || follows(next, next + (next - at))))
            return (size_t)(next - at);
    return 0;
}

cw_space_survey cw_space_survey_stream(const cw_space_format *expected, cw_span sample)
{
    size_t tries = 0;
    for (size_t start = 0; start < FARTHEST_START && start + CW_SPACE_HEADER_SIZE <= sample.size;
         start++) {
        const uint8_t *at = sample.data + start;
        bool is_fill = memcmp(at, at + 1, CW_SPACE_MARKER_SIZE) == 0 || (start && !at[0] && !at[1]);
        size_t size = is_fill ? 0 : period_at(at, sample.size - start, start ? 2 : 1, &tries);
        if (size)
            return cw_space_survey_unit(expected, (cw_span){at, size});
    }
    cw_space_survey whole = cw_space_survey_unit(expected, sample);
    return whole.format.fecf ? whole : (cw_space_survey){0};
}

__attribute__((format(printf, 2, 3))) static void add(cw_error *text, const char *format, ...)
{
    size_t used = strlen(text->message);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text->message + used, sizeof text->message - used, format, arguments);
    va_end(arguments);
}

static void suggest(cw_error *text, const char *key, const char *value)
{
    add(text, "%s`%s: %s`", strchr(text->message, '`') ? ", " : "; try ", key, value);
}

static void compare_number(cw_error *text, const char *key, size_t found, size_t set)
{
    char value[24];
    snprintf(value, sizeof value, "%zu", found);
    if (found != set)
        suggest(text, key, value);
}

static void compare_flag(cw_error *text, const char *key, bool found, bool set)
{
    if (found != set)
        suggest(text, key, found ? "true" : "false");
}

void cw_space_survey_explain(const cw_space_survey *found, const cw_space_survey *link,
                             cw_error *text)
{
    static const char *const versions[CW_SPACE_KINDS] = {
        NULL, "USLP (version 4)", "AOS (version 2)", "TM (version 1)", "DVB-S2 baseband"};
    const cw_space_format *theirs = &found->format, *ours = &link->format;
    if (theirs->kind == CW_SPACE_NONE) {
        cw_error_set(text, "they have no known version");
        if (theirs->length)
            add(text, ", and a length of %zu", theirs->length);
        add(text, "; check `frames`, `kiss`, `randomizer` and `baud`");
        return;
    }
    bool is_ccsds = theirs->kind != CW_SPACE_DVB_S2;
    cw_error_set(text, "they look like %s frames of length %zu, ", versions[theirs->kind],
                 theirs->length);
    if (is_ccsds)
        add(text, "spacecraft ID %u, ", found->header.spacecraft);
    add(text, "virtual channel %u", found->header.channel);
    if (is_ccsds)
        add(text, ", with %s", theirs->fecf ? "a good FECF" : "no FECF or a wrong one");

    if (theirs->kind != ours->kind)
        suggest(text, "frames", cw_space_kind_names[theirs->kind]);
    compare_number(text, "frame_length", theirs->length, ours->length);
    if (is_ccsds)
        compare_number(text, "spacecraft_id", found->header.spacecraft, link->header.spacecraft);
    if (!found->header.idle)
        compare_number(text, "virtual_channel", found->header.channel, link->header.channel);
    compare_flag(text, "fecf", theirs->fecf, ours->fecf);
    compare_flag(text, "sync_marker", theirs->sync_marker, ours->sync_marker);
    compare_flag(text, "randomizer", theirs->randomizer, ours->randomizer);
    if (!strchr(text->message, '`'))
        add(text, "; check `header_error_control`, `insert_zone` and what their data field holds");
}
