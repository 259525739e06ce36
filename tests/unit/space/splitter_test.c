#include "cla/space/splitter.h"

#include "cla/space/kiss.h"
#include "cla/space/packet.h"
#include "cla/space/survey.h"
#include "tests/unit/support/test.h"

enum {
    LENGTH = 120,
    ROOM = 2 * LENGTH + 16,
    SPACECRAFT = 171,
};

static const cw_splitter_options streams[] = {
    {CW_SPLIT_UNITS, {CW_SPACE_USLP, LENGTH, .fecf = true}},
    {CW_SPLIT_UNITS, {CW_SPACE_AOS, LENGTH, .fecf = true}},
    {CW_SPLIT_UNITS, {CW_SPACE_TM, LENGTH, .fecf = true}},
    {CW_SPLIT_UNITS, {CW_SPACE_TM, LENGTH, .fecf = true, .sync_marker = true, .randomizer = true}},
    {CW_SPLIT_UNITS, {CW_SPACE_AOS, LENGTH, .sync_marker = true}},
    {CW_SPLIT_UNITS, {CW_SPACE_DVB_S2, LENGTH}},
    {CW_SPLIT_UNITS, {CW_SPACE_USLP, LENGTH}},
    {CW_SPLIT_UNITS, {CW_SPACE_NONE, LENGTH, .sync_marker = true}},
    {CW_SPLIT_KISS, {CW_SPACE_USLP, LENGTH, .fecf = true}, .kiss_port = 12, .largest = LENGTH},
    {CW_SPLIT_PACKETS, .largest = LENGTH},
};

/* Returns the size on the line of a random frame or packet, and appends what should be found. */
static size_t make(const cw_splitter_options *options, uint64_t *seed, uint64_t count,
                   uint8_t *line, cw_buffer **expected)
{
    const cw_space_format *format = &options->format;
    uint8_t unit[ROOM];
    size_t size = LENGTH;
    test_random_fill(seed, unit, sizeof unit);
    if (options->mode == CW_SPLIT_PACKETS) {
        static const uint8_t bundle_start[] = {0x9f, 0x89, 0x07};
        memcpy(unit + cw_packet_write_header(unit, LENGTH - 2), bundle_start, sizeof bundle_start);
        unit[LENGTH - 1] = 0xff;
    } else {
        size = cw_space_seal(format, &(cw_space_header){SPACECRAFT, 0, count}, unit,
                             cw_space_unit_size(format) - cw_space_overhead(format));
    }
    if (expected)
        REQUIRE(cw_buffer_append(expected, (cw_span){unit, size}));
    if (options->mode == CW_SPLIT_KISS)
        return cw_kiss_encode(line, options->kiss_port, (cw_span){unit, size});
    memcpy(line, unit, size);
    return size;
}

/* KISS has no check of its own, so what it gives out of a partial frame is shorter. */
static void take(void *found, cw_split what, cw_span bytes)
{
    if (what == CW_SPLIT_FOUND && bytes.size >= LENGTH)
        REQUIRE(cw_buffer_append(found, bytes));
}

static bool knows(void *context, unsigned spacecraft)
{
    (void)context;
    return spacecraft == SPACECRAFT || spacecraft == 0;
}

TEST_ROWS(finds_every_whole_frame_among_noise_and_partial_ones, CW_COUNT(streams))
{
    uint64_t seed = 7;
    cw_buffer *stream = NULL, *expected = NULL, *found = NULL;
    uint8_t line[ROOM];
    for (uint64_t count = 0; count < 150; count++) {
        size_t size = 1 + test_random_below(&seed, LENGTH - 2);
        if (count % 3 == 0)
            test_random_fill(&seed, line, size);
        else
            make(&streams[row], &seed, count, line, NULL);
        if (count % 3 < 2)
            REQUIRE(cw_buffer_append(&stream, (cw_span){line, size}));
        size = make(&streams[row], &seed, count, line, &expected);
        REQUIRE(cw_buffer_append(&stream, (cw_span){line, size}));
    }

    cw_splitter *splitter =
        cw_splitter_new(&streams[row], &(cw_splitter_user){&found, take, knows});
    for (cw_span rest = cw_buffer_span(stream); rest.size;) {
        size_t size = 1 + test_random_below(&seed, test_random_below(&seed, 2) ? 3 : 400);
        size = CW_MIN(size, rest.size);
        cw_splitter_push(splitter, (cw_span){rest.data, size});
        rest = cw_span_after(rest, size);
    }
    cw_splitter_pause(splitter);
    ck_assert_uint_eq(found->size, expected->size);
    ck_assert(cw_span_equal(cw_buffer_span(found), cw_buffer_span(expected)));
    ck_assert(!cw_splitter_waits(splitter));
    cw_splitter_free(splitter);
    cw_buffer_release(stream);
    cw_buffer_release(expected);
    cw_buffer_release(found);
}

/* A bundle may well hold a recording of frames. */
TEST(the_last_frame_before_a_pause_may_hold_a_sync_marker)
{
    const cw_splitter_options options = {CW_SPLIT_UNITS,
                                         {CW_SPACE_AOS, LENGTH, .sync_marker = true}};
    uint64_t seed = 1;
    uint8_t line[ROOM];
    size_t size = make(&options, &seed, 0, line, NULL);
    cw_store_be32(line + LENGTH / 2, CW_SPACE_MARKER);
    cw_buffer *found = NULL;
    cw_splitter *splitter = cw_splitter_new(&options, &(cw_splitter_user){&found, take, knows});
    cw_splitter_push(splitter, (cw_span){line, size});
    cw_splitter_pause(splitter);
    ck_assert(found && cw_span_equal(cw_buffer_span(found), (cw_span){line, size}));
    cw_splitter_free(splitter);
    cw_buffer_release(found);
}

TEST_ROWS(a_survey_recognizes_a_stream_that_it_joins_part_way, 6)
{
    const cw_space_format *format = &streams[row].format;
    uint64_t seed = 3;
    cw_buffer *stream = NULL;
    uint8_t line[ROOM];
    for (uint64_t count = 0; count < 5; count++)
        make(&streams[row], &seed, count, line, &stream);
    cw_space_survey found = cw_space_survey_stream(&(cw_space_format){CW_SPACE_USLP, 1115},
                                                   cw_span_after(cw_buffer_span(stream), 50));
    ck_assert(found.format.kind == format->kind && found.format.length == LENGTH);
    ck_assert(found.format.fecf == format->fecf && found.format.randomizer == format->randomizer);
    ck_assert(found.format.sync_marker == format->sync_marker);
    cw_buffer_release(stream);
}
