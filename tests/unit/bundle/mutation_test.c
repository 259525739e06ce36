#include "bundle/fragment.h"
#include "bundle/report.h"
#include "tests/unit/bundle/samples.h"

static const char *const agents[] = {
    "ion-dtn-small",
    "ion-fragment-1",
    "ion-fragment-2",
    "ion-fragment-3",
    "ion-ipn-fqnn64",
    "ion-ipn-small",
    "ion-qos-expedited",
    "ion-status-report",
    "ud3tn-dtn-small",
    "ud3tn-ipn-small",
    "ud3tn-forwarded-hopcount-age",
};

enum {
    SEEDS = CW_COUNT(agents) + 1
};

static cw_span seed_bundle(int row)
{
    if (row < SEEDS - 1)
        return sample_agent(agents[row])->bytes;
    return sample_hex(FRAGMENT "85 07 02 01 00 4100 9f 0a 03 00 00 43820901 ff" SIGNS("03")
                          ENCRYPTS("02") PAYLOAD)
        ->bytes;
}

/* Each input gets a buffer of its own size, so that the sanitizer sees any read past its end. */
TEST_ROWS(no_truncation_is_accepted, SEEDS)
{
    cw_span whole = seed_bundle(row);
    for (size_t size = 0; size < whole.size; size++) {
        cw_buffer *part = cw_buffer_copy((cw_span){whole.data, size});
        cw_bundle bundle;
        REQUIRE(!cw_bundle_parse(cw_buffer_span(part), CW_PARSE_TRUSTED, &bundle, NULL));
        cw_buffer_release(part);
    }
}

TEST(no_flipped_bit_gets_past_our_crcs)
{
    cw_bundle_plan plan = sample_plan();
    plan.hop_limit = 9;
    cw_buffer *bytes = cw_bundle_build(&plan, (cw_span){(const uint8_t *)"hello", 5});
    for (size_t bit = 0; bit < 8 * bytes->size; bit++) {
        cw_bundle bundle;
        bytes->data[bit / 8] ^= 1 << bit % 8;
        REQUIRE(!cw_bundle_parse(cw_buffer_span(bytes), 0, &bundle, NULL));
        bytes->data[bit / 8] ^= 1 << bit % 8;
    }
    cw_buffer_release(bytes);
}

static void require_valid(cw_buffer *bytes)
{
    cw_bundle bundle;
    cw_error error;
    if (!cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_TRUSTED, &bundle, &error))
        ck_abort_msg("%s", error.message);
    cw_buffer_release(bytes);
}

static void exercise(const cw_bundle *bundle)
{
    static const cw_eid node = {.scheme = CW_EID_IPN, .ipn = {7, 7, 0}};
    cw_report report;
    cw_report_parse(bundle->payload, &report, NULL);
    cw_bundle_may_enter(bundle, true, NULL);
    cw_bundle_expiry(bundle, CW_DAY);
    require_valid(sample_forward(bundle, &(cw_hop){.node = &node, .dwell = CW_SECOND}));
    size_t limit = bundle->bytes.size - 1;
    if (cw_fragment_possible(bundle, limit, NULL))
        for (size_t offset = 0; offset < bundle->payload.size;)
            require_valid(cw_fragment_next(bundle, limit, &offset, bundle->payload.size, NULL));
}

TEST_ROWS(whatever_is_accepted_leaves_valid, SEEDS)
{
    cw_span original = seed_bundle(row);
    uint64_t seed = row + 1;
    unsigned accepted = 0;
    for (int round = 0; round < 4000; round++) {
        cw_buffer *bytes = cw_buffer_copy(original);
        for (uint64_t edits = 1 + test_random_below(&seed, 3); edits; edits--)
            bytes->data[test_random_below(&seed, bytes->size)] =
                (uint8_t)test_random_below(&seed, round % 2 ? 256 : 14);
        cw_bundle bundle;
        if (cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_TRUSTED, &bundle, NULL)) {
            exercise(&bundle);
            accepted++;
        }
        cw_buffer_release(bytes);
    }
    ck_assert_uint_gt(accepted, 50);
}
