/* Frames, KISS and Encapsulation Packets, as datagrams and as a byte stream. */
#include "cla/space/sequence.h"
#include "cla/space/splitter.h"
#include "cla/space/survey.h"
#include "tests/fuzz/fuzz.h"

enum {
    SHORTEST = 32,
};

typedef struct reader {
    cw_splitter_options options;
    cw_space_sequence sequence;
    uint8_t *scratch;
    size_t given;
} reader;

static bool opens(reader *it, cw_span unit)
{
    cw_space_header header;
    cw_span pdu;
    if (cw_space_open(&it->options.format, unit, it->scratch, &header, &pdu) != CW_SPACE_GOOD)
        return false;
    cw_space_sequence_follow(&it->sequence, &header);
    REQUIRE(pdu.size <= unit.size);
    cw_buffer_release(cw_buffer_copy(pdu));
    return true;
}

static void take(void *context, cw_split what, cw_span bytes)
{
    reader *it = context;
    cw_buffer_release(cw_buffer_copy(bytes));
    if (what == CW_SPLIT_FOUND)
        REQUIRE(opens(it, bytes) || it->options.mode != CW_SPLIT_UNITS);
    if (what == CW_SPLIT_FOUND || what == CW_SPLIT_NOISE)
        it->given += bytes.size;
}

static bool knows(void *context, unsigned spacecraft)
{
    (void)context;
    return spacecraft == 171 || spacecraft == 0;
}

static cw_splitter_options choose_options(cw_span *input)
{
    cw_splitter_options it = {.mode = fuzz_number(input, 1) % 3, .largest = 300};
    cw_space_format *format = &it.format;
    format->kind = fuzz_number(input, 1) % CW_SPACE_KINDS;
    format->length = SHORTEST + fuzz_number(input, 1);
    uint64_t flags = fuzz_number(input, 1);
    format->fecf = flags & 1 && format->kind != CW_SPACE_DVB_S2;
    format->ocf = flags & 2;
    format->sync_marker = flags & 4;
    format->randomizer = flags & 8;
    format->header_error_control = flags & 16 && format->kind == CW_SPACE_AOS;
    format->insert_zone = flags >> 5;
    return it;
}

FUZZ(space)
{
    reader it = {choose_options(&input)};
    const cw_space_format *format = &it.options.format;
    it.scratch = cw_alloc(format->length);
    cw_splitter *splitter = cw_splitter_new(&it.options, &(cw_splitter_user){&it, take, knows});
    size_t pushed = 0;
    for (cw_buffer *piece = NULL; fuzz_next(&input, &piece);) {
        cw_span bytes = cw_buffer_span(piece);
        cw_error text;
        cw_space_survey found = opens(&it, bytes) || bytes.size > 512
                                    ? cw_space_survey_unit(format, bytes)
                                    : cw_space_survey_stream(format, bytes);
        cw_space_survey_explain(&found, &(cw_space_survey){*format}, &text);
        REQUIRE(fuzz_is_safe_text(text.message));
        cw_splitter_push(splitter, bytes);
        pushed += bytes.size;
        if (bytes.size % 4 == 0)
            cw_splitter_pause(splitter);
    }
    cw_splitter_end(splitter);
    REQUIRE(!cw_splitter_waits(splitter));
    REQUIRE(it.options.mode == CW_SPLIT_UNITS ? it.given == pushed : it.given <= pushed);
    cw_splitter_free(splitter);
    free(it.scratch);
}
