#include "cla/btpu/recent.h"
#include "tests/unit/support/test.h"

TEST(remembers_exactly_the_latest_notes)
{
    enum {
        CAPACITY = 16,
        KINDS = 40,
        LIFETIME = 1000
    };
    cw_btpu_recent *recent = cw_btpu_recent_new(CAPACITY, LIFETIME);
    int latest[KINDS] = {0};
    uint64_t seed = 1;
    for (int turn = 1; turn < 20000; turn++) {
        uint64_t kind = test_random_below(&seed, KINDS);
        bool expected = latest[kind] && turn - latest[kind] <= CAPACITY;
        REQUIRE(cw_btpu_recent_note(recent, kind, turn) == expected);
        latest[kind] = turn;
    }
    free(recent);
}

TEST(each_note_starts_the_lifetime_again)
{
    cw_btpu_recent *recent = cw_btpu_recent_new(16, 10);
    ck_assert(!cw_btpu_recent_note(recent, 7, 0));
    ck_assert(cw_btpu_recent_note(recent, 7, 9));
    ck_assert(cw_btpu_recent_note(recent, 7, 18));
    ck_assert(!cw_btpu_recent_note(recent, 7, 28));
    free(recent);
}

static const size_t sizes[] = {2, 255, 256, 257, 511, 512, 1000};

static int compare_fingerprints(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(uint64_t));
}

/* When one payload is sent again and again, only the creation time and sequence number differ. */
TEST(a_rough_fingerprint_parts_timestamps_wherever_the_head_holds_them)
{
    static uint64_t fingerprints[64 * 64];
    for (size_t at = 0; at + 13 <= 128; at++) {
        uint8_t bytes[200] = {0};
        for (uint32_t i = 0; i < CW_COUNT(fingerprints); i++) {
            cw_store_be64(bytes + at, UINT64_C(851000000000) + i / 64);
            cw_store_be32(bytes + at + 9, i % 64);
            fingerprints[i] = cw_btpu_rough_fingerprint((cw_span){bytes, sizeof bytes});
        }
        qsort(fingerprints, CW_COUNT(fingerprints), sizeof *fingerprints, compare_fingerprints);
        for (size_t i = 1; i < CW_COUNT(fingerprints); i++)
            REQUIRE(fingerprints[i] != fingerprints[i - 1]);
    }
}

TEST(a_fingerprint_covers_every_byte_and_the_size)
{
    for (size_t row = 0; row < CW_COUNT(sizes); row++) {
        uint8_t bytes[1000] = {0};
        cw_span bundle = {bytes, sizes[row]};
        uint64_t original = cw_btpu_fingerprint(bundle);
        ck_assert_uint_ne(cw_btpu_fingerprint(cw_span_after(bundle, 1)), original);
        for (size_t i = 0; i < bundle.size; i++) {
            bytes[i] = 1;
            REQUIRE(cw_btpu_fingerprint(bundle) != original);
            bytes[i] = 0;
        }
    }
}
