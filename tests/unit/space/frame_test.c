#include "cla/space/frame.h"

#include <inttypes.h>
#include <stdio.h>

#include "cla/space/codes.h"
#include "cla/space/packet.h"
#include "cla/space/sequence.h"
#include "tests/unit/support/test.h"

enum {
    VECTORS = 17,
    ROOM = 512,
};

typedef struct vector {
    cw_space_format format;
    cw_space_header header;
    bool only_read;
    size_t pdu_size;
    cw_buffer *unit;
} vector;

static vector vector_at(int row)
{
    cw_buffer *file = test_file("space/frames.txt");
    char *rest = (char *)file->data, *line;
    while ((line = strsep(&rest, "\n"))[0] == '#' || row--)
        continue;
    vector it = {0};
    char kind[8], options[8], hex[2 * ROOM];
    size_t zone;
    ck_assert_int_eq(sscanf(line, "%7s %zu %7s %zu %u %u %" SCNu64 " %zu %1023s", kind,
                            &it.format.length, options, &zone, &it.header.spacecraft,
                            &it.header.channel, &it.header.count, &it.pdu_size, hex),
                     9);
    while (strcmp(cw_space_kind_names[it.format.kind], kind) != 0)
        it.format.kind++;
    *(it.format.kind == CW_SPACE_TM ? &it.format.secondary_header : &it.format.insert_zone) = zone;
    it.format.fecf = strchr(options, 'f');
    it.format.ocf = strchr(options, 'o');
    it.format.sync_marker = strchr(options, 'm');
    it.format.randomizer = strchr(options, 'r');
    it.header.idle = strchr(options, 'i');
    it.header.master_count = (uint8_t)it.header.count;
    it.only_read = strchr(options, 'x');
    it.unit = test_hex(hex);
    cw_buffer_release(file);
    return it;
}

TEST_ROWS(reads_and_writes_the_frames_of_other_implementations, VECTORS)
{
    vector it = vector_at(row);
    uint8_t scratch[ROOM], expected[ROOM], ours[ROOM];
    for (size_t i = 0; i < it.pdu_size; i++)
        expected[i] = (uint8_t)(i + 1);
    cw_space_header header;
    cw_span pdu;
    ck_assert(cw_space_open(&it.format, cw_buffer_span(it.unit), scratch, &header, &pdu) ==
              CW_SPACE_GOOD);
    ck_assert(header.spacecraft == it.header.spacecraft && header.channel == it.header.channel);
    ck_assert(header.count == it.header.count && header.idle == it.header.idle);
    ck_assert(cw_span_equal(pdu, (cw_span){expected, it.pdu_size}));

    if (!it.only_read) {
        memset(ours, 0x55, sizeof ours);
        memcpy(ours + cw_space_pdu_offset(&it.format), expected, it.pdu_size);
        ck_assert_uint_eq(cw_space_seal(&it.format, &it.header, ours, it.pdu_size), it.unit->size);
        ck_assert_mem_eq(ours, it.unit->data, it.unit->size);
    }
    cw_buffer_release(it.unit);
}

TEST_ROWS(no_wrong_bit_passes_a_check_code, VECTORS)
{
    vector it = vector_at(row);
    uint8_t scratch[ROOM];
    cw_space_header header;
    cw_span pdu, unit = cw_buffer_span(it.unit);
    for (size_t bit = 0; it.format.fecf && bit < 8 * unit.size; bit++) {
        it.unit->data[bit / 8] ^= 1 << bit % 8;
        REQUIRE(cw_space_open(&it.format, unit, scratch, &header, &pdu) != CW_SPACE_GOOD);
        it.unit->data[bit / 8] ^= 1 << bit % 8;
    }
    for (unit.size = 0; unit.size < it.unit->size; unit.size++)
        REQUIRE(cw_space_open(&it.format, unit, scratch, &header, &pdu) == CW_SPACE_MISFIT);
    cw_buffer_release(it.unit);
}

/* These two values are from the tests of Yamcs. */
TEST(header_error_control_is_that_of_another_implementation)
{
    ck_assert_uint_eq(cw_space_header_parity((uint8_t[]){0x12, 0x34, 0, 0, 0, 0x56}), 0x94dc);
    ck_assert_uint_eq(cw_space_header_parity((uint8_t[]){0x36, 0x9c, 1, 2, 3, 0xfa}), 0x457c);

    cw_space_format format = {CW_SPACE_AOS, 48, .header_error_control = true};
    uint8_t unit[48] = {0};
    cw_space_header header = {171, 3};
    cw_span pdu, whole = {unit, cw_space_seal(&format, &header, unit, 40)};
    ck_assert(cw_space_open(&format, whole, NULL, &header, &pdu) == CW_SPACE_GOOD);
    ck_assert(pdu.data == unit + 8 && pdu.size == 40);
    unit[1] ^= 1;
    ck_assert(cw_space_open(&format, whole, NULL, &header, &pdu) == CW_SPACE_DAMAGED);
}

TEST(the_fecf_is_the_same_bit_by_bit_at_every_length)
{
    uint8_t bytes[6300];
    uint64_t seed = 1;
    test_random_fill(&seed, bytes, sizeof bytes);
    uint16_t crc = UINT16_MAX;
    for (size_t size = 0; size < sizeof bytes; size++) {
        REQUIRE(cw_space_fecf((cw_span){bytes, size}) == crc);
        for (int bit = 7; bit >= 0; bit--)
            crc = (uint16_t)(crc << 1 ^ ((crc >> 15 ^ bytes[size] >> bit) & 1 ? 0x1021 : 0));
    }
}

TEST(idle_data_is_one_shift_register_sequence)
{
    cw_space_idle_data sequence = {0};
    uint8_t bytes[200];
    cw_space_idle_data_write(&sequence, bytes, 45);
    cw_space_idle_data_write(&sequence, bytes + 45, sizeof bytes - 45);
    ck_assert_mem_eq(bytes, "\xff\xff\xff\xff\x6d\xb6\xd8\x61\x45\x1f", 10);
#define BIT(n) (bytes[(n) / 8] >> (7 - (n) % 8) & 1)
    for (size_t n = 32; n < 8 * sizeof bytes; n++)
        REQUIRE(BIT(n) == (BIT(n - 1) ^ BIT(n - 2) ^ BIT(n - 22) ^ BIT(n - 32)));
}

TEST(packet_headers_are_those_of_another_implementation)
{
    cw_buffer *file = test_file("space/packet-headers.txt");
    char *rest = (char *)file->data, hex[17];
    int rows = 0;
    for (uint64_t size; sscanf(strsep(&rest, "\n"), "%" SCNu64 " %16s", &size, hex) == 2; rows++) {
        cw_buffer *theirs = test_hex(hex);
        uint8_t ours[CW_PACKET_LONGEST_HEADER];
        cw_packet_header header;
        ck_assert_uint_eq(cw_packet_write_header(ours, size), theirs->size);
        ck_assert_mem_eq(ours, theirs->data, theirs->size);
        ck_assert(cw_packet_read_header(cw_buffer_span(theirs), &header) == CW_PACKET_READ);
        ck_assert(header.protocol == CW_PACKET_BUNDLE && header.length == size + header.size);
        cw_buffer_release(theirs);
    }
    ck_assert_int_eq(rows, 5);
    cw_buffer_release(file);
}

static const struct {
    unsigned bits;
    uint64_t counts[6], missing;
} runs[] = {
    {8, {253, 254, 255, 0, 1, 2}, 0},
    {8, {250, 251, 2, 3, 203, 204}, 6 + 199},
    {24, {0xfffffe, 0xffffff, 1, 2, 1002, 1003}, 1 + 999},
    {24, {5, 6, 6, 5, 7, 8}, 0},       /* copies */
    {24, {5, 7, 6, 8, 10, 11}, 1},     /* 6 was late, and 9 is lost */
    {32, {9000, 9001, 0, 1, 2, 3}, 0}, /* a restart */
    {32, {9000, 9001, 3, 4, 6, 7}, 1}, /* a restart whose first frames are lost */
    {0, {0, 0, 0, 0, 0, 0}, 0},
};

TEST_ROWS(gaps_in_the_count_are_missing_frames, CW_COUNT(runs))
{
    cw_space_sequence sequence = {0};
    uint64_t missing = 0;
    for (size_t i = 0; i < CW_COUNT(runs[row].counts); i++)
        missing +=
            cw_space_sequence_follow(&sequence, &(cw_space_header){.count = runs[row].counts[i],
                                                                   .count_bits = runs[row].bits});
    ck_assert_uint_eq(missing, runs[row].missing);
}
