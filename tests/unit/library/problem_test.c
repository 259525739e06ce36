#include <causeway/btpu.h>
#include <causeway/carrier.h>

#include "tests/unit/support/test.h"

static cw_problem problem;

#define assert_fails_as(succeeded, kind)                   \
    do {                                                   \
        problem = (cw_problem){{0}};                       \
        ck_assert(!(succeeded));                           \
        ck_assert_int_eq(cw_problem_code(&problem), kind); \
        ck_assert_str_ne(problem.message, "");             \
    } while (0)

TEST(no_problem_has_no_code)
{
    ck_assert_int_eq(cw_problem_code(NULL), CW_PROBLEM_NONE);
    ck_assert_int_eq(cw_problem_code(&(cw_problem){{0}}), CW_PROBLEM_NONE);
}

TEST(the_longest_text_leaves_room_for_the_code)
{
    char key[2000] = "";
    memset(key, '\1', sizeof key - 1);
    cw_options *options = cw_options_new(NULL);
    assert_fails_as(cw_options_set(options, key, "1", &problem), CW_PROBLEM_INVALID);
    ck_assert_uint_lt(strlen(problem.message), sizeof problem.message - 1);
    cw_options_free(options);
}

TEST(a_framer_tells_what_may_pass_from_what_never_will)
{
    static const uint8_t bytes[2000] = {0x9f};
    cw_options *options = cw_options_new(NULL);
    ck_assert(cw_options_set(options, "max_bundle_size", "1000", NULL));
    cw_framer *framer = cw_framer_new(options, NULL);
    cw_shipment shipment = {sizeof shipment, bytes, .size = 0};
    assert_fails_as(cw_framer_add(framer, &shipment, &problem), CW_PROBLEM_INVALID);
    shipment.size = sizeof bytes;
    assert_fails_as(cw_framer_add(framer, &shipment, &problem), CW_PROBLEM_TOO_LARGE);
    shipment.size = 1000;
    while (cw_framer_add(framer, &shipment, NULL))
        continue;
    assert_fails_as(cw_framer_add(framer, &shipment, &problem), CW_PROBLEM_AGAIN);
    cw_framer_free(framer);
    cw_options_free(options);
}

TEST(a_carrier_tells_the_systems_refusal_from_a_mistake)
{
    cw_options *options = cw_options_new(NULL);
    cw_carrier_host host = {sizeof host, .directions = CW_SEND};
    assert_fails_as(cw_carrier_open(options, &host, &problem), CW_PROBLEM_INVALID);
    ck_assert(cw_options_parse(options, "nosuch0/02:00:00:00:00:02,rate=1Mbps", CW_SEND, NULL));
    assert_fails_as(cw_carrier_open(options, &host, &problem), CW_PROBLEM_SYSTEM);
    cw_options_free(options);
}
