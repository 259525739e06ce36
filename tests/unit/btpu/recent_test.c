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
