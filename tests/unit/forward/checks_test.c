#include "bundle/build.h"
#include "gateway/forward/checks.h"
#include "tests/unit/forward/fixture.h"

/* The wall clock reads IN_2030. The first three are in milliseconds. */
static const struct {
    uint64_t created, lifetime, age;
    bool trusted;
    cw_duration left;
} lives[] = {
    {DTN_2030 - 4000, 10000, 0, true, 6 * CW_SECOND},
    {DTN_2030 - 4000, 10000, 9000, true, 6 * CW_SECOND},
    {DTN_2030 - 10000, 10000, 0, true, 0},
    {DTN_2030 - 10001, 10000, 0, true, -CW_MILLISECOND},
    /* A bundle from the future gets no more than its lifetime. */
    {DTN_2030 + 86400000, 10000, 0, true, 10 * CW_SECOND},
    {UINT64_MAX, 10000, 0, true, 10 * CW_SECOND},
    /* Without both clocks, only the age counts. */
    {0, 10000, 3000, true, 7 * CW_SECOND},
    {0, 10000, 10000, true, 0},
    {0, 10000, 10001, true, -1},
    {1, 10000, 0, false, 10 * CW_SECOND},
    {1, 10000, 3000, false, 7 * CW_SECOND},
    {DTN_2030, 10000, UINT64_MAX, false, -1},
    {DTN_2030, UINT64_MAX, 0, true, CW_NEVER},
    {0, UINT64_MAX, 5, true, CW_NEVER},
};

TEST_ROWS(life_left, CW_COUNT(lives))
{
    cw_bundle bundle = {
        .primary = {.created.time = lives[row].created, .lifetime = lives[row].lifetime},
        .age = lives[row].age,
    };
    ck_assert_int_eq(cw_check_life_left(&bundle, IN_2030, lives[row].trusted), lives[row].left);
}

#define HERE "ipn:1.5"
#define FAR "ipn:2.5"

static const struct {
    const char *to;
    cw_drop drop;
    uint64_t size, total_length, unprocessed, hop_limit, hop_count;
    cw_duration life_left;
} arrivals[] = {
    {FAR, CW_DROPS, .size = 1000},
    {FAR, CW_DROP_TOO_LARGE, .size = 1001},
    {FAR, CW_DROPS, .total_length = 1001},
    {HERE, CW_DROPS, .total_length = 1000},
    {HERE, CW_DROP_TOO_LARGE, .total_length = 1001},
    {FAR, CW_DROP_UNSUPPORTED_BLOCK, .unprocessed = CW_BLOCK_ELSE_DELETE_BUNDLE},
    {FAR, CW_DROPS, .unprocessed = CW_BLOCK_ELSE_DISCARD | CW_BLOCK_ELSE_REPORT},
    {"dtn:none", CW_DROP_NULL_DESTINATION},
    {HERE, CW_DROP_EXPIRED, .life_left = -1},
    {FAR, CW_DROPS, .hop_limit = 5, .hop_count = 4},
    {FAR, CW_DROP_HOP_LIMIT, .hop_limit = 5, .hop_count = 5},
    {HERE, CW_DROPS, .hop_limit = 5, .hop_count = 5},
    {HERE, CW_DROP_HOP_LIMIT, .hop_limit = 5, .hop_count = 6},
};

TEST_ROWS(arrival, CW_COUNT(arrivals))
{
    cw_forwarder_settings settings = {eid("ipn:1.0"), .max_bundle_size = 1000};
    cw_bundle bundle = {
        .bytes.size = arrivals[row].size,
        .primary = {.destination = eid(arrivals[row].to),
                    .total_length = arrivals[row].total_length},
        .unprocessed_flags = arrivals[row].unprocessed,
        .has_hop_count = arrivals[row].hop_limit,
        .hop_limit = arrivals[row].hop_limit,
        .hop_count = arrivals[row].hop_count,
    };
    ck_assert_int_eq(cw_check_arrival(&settings, &bundle, arrivals[row].life_left),
                     arrivals[row].drop);
}

static const struct {
    const char *source;
    bool border;
    cw_ipn_encoding written, wanted;
    cw_drop drop;
    const char *cause;
} departures[] = {
    {"ipn:977000.1.1", true, .drop = CW_DROPS},
    {"ipn:7.1", false, .drop = CW_DROPS},
    {"ipn:7.1", true, .drop = CW_DROP_BORDER, "link east: "},
    {"ipn:!.1", false, .drop = CW_DROP_BORDER, "LocalNode"},
    {"ipn:977000.1.1", .wanted = CW_IPN_TWO_ELEMENT, CW_DROP_THREE_ELEMENT, "two-element"},
    {"ipn:977000.1.1", false, CW_IPN_TWO_ELEMENT, CW_IPN_TWO_ELEMENT, CW_DROPS},
};

TEST_ROWS(leaving_by_a_link, CW_COUNT(departures))
{
    cw_bundle_plan plan = {eid("ipn:977001.1.1"), eid(departures[row].source),
                           .encoding = departures[row].written};
    cw_buffer *bytes = cw_bundle_build(&plan, (cw_span){0});
    cw_bundle bundle;
    REQUIRE(cw_bundle_parse(cw_buffer_span(bytes), 0, &bundle, NULL));
    cw_adjacency_settings link = {"east", .border = departures[row].border,
                                  .ipn_encoding = departures[row].wanted};
    cw_error error;
    ck_assert_int_eq(cw_check_link(&link, &bundle, &error), departures[row].drop);
    if (departures[row].cause)
        assert_contains(error.message, departures[row].cause);
    cw_buffer_release(bytes);
}
