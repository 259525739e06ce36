#include "eid/eid.h"
#include "tests/unit/support/names.h"

static const char *const spellings[][2] = {
    /* These come from RFC 9758. */
    {"ipn:1.2", "ipn:1.2"},
    {"ipn:0.1.2", "ipn:1.2"},
    {"ipn:977000.1.3", "ipn:977000.1.3"},
    {"ipn:0.0", "dtn:none"},
    {"ipn:0.0.0", "dtn:none"},
    {"ipn:!.7", "ipn:!.7"},
    {"ipn:4294967295.7", "ipn:!.7"},

    {"ipn:0.0.9", "dtn:none"},
    {"ipn:0.4294967295.7", "ipn:!.7"},
    {"ipn:5.4294967295.7", "ipn:5.4294967295.7"},
    {"ipn:5.0.7", "ipn:5.0.7"},
    {"ipn:4196183048192005.1", "ipn:977000.5.1"},
    {"IPN:1.18446744073709551615", "ipn:1.18446744073709551615"},
    {"dtn:none", "dtn:none"},
    {"dtn://Node", "dtn://node/"},
    {"dtn://node/a/~b", "dtn://node/a/~b"},
};

TEST_ROWS(spellings_of_one_eid_are_equal, CW_COUNT(spellings))
{
    cw_eid given = eid(spellings[row][0]), recommended = eid(spellings[row][1]);
    char room[CW_EID_AUTHORITY_MAX];
    cw_eid folded = cw_eid_fold(&given, room);
    cw_eid_text text = cw_eid_format(&folded);
    ck_assert_str_eq(text.text, spellings[row][1]);
    ck_assert(cw_eid_equal(&given, &recommended));
    ck_assert_uint_eq(cw_eid_hash(&given), cw_eid_hash(&recommended));
}

static const char *const faults[][2] = {
    {"", "must start with"},
    {"imc:1.1", "must start with"},
    {"ipn:1", "ipn:node.service"},
    {"ipn:1.2.3.4", "ipn:node.service"},
    {"ipn:01.2", "leading zero"},
    {"ipn:1.00", "leading zero"},
    {"ipn:1.", "missing"},
    {"ipn:+1.2", "digits only"},
    {"ipn:1.!.2", "digits only"},
    {"ipn:4294967296.1.1", "32 bits"},
    {"ipn:1.4294967296.1", "32 bits"},
    {"ipn:1.18446744073709551616", "64 bits"},
    {"dtn:node", "dtn://node/service"},
    {"dtn:///service", "empty"},
    {"dtn://a b/", "visible ASCII"},
    {"dtn://a/\x1b[2J", "\\x1b"},
};

TEST_ROWS(bad_text_is_refused_with_its_cause, CW_COUNT(faults))
{
    cw_eid parsed;
    cw_error error;
    ck_assert(!cw_eid_parse(faults[row][0], strlen(faults[row][0]), &parsed, &error));
    assert_contains(error.message, faults[row][1]);
}

TEST(dtn_lengths_are_bounded)
{
    char text[1100] = "dtn://";
    memset(text + 6, 'a', sizeof text - 6);
    cw_eid parsed;
    ck_assert(!cw_eid_parse(text, 6 + 256, &parsed, NULL));
    text[6 + 255] = '/';
    ck_assert(!cw_eid_parse(text, 4 + 1025, &parsed, NULL));
    ck_assert(cw_eid_parse(text, 4 + 1024, &parsed, NULL));
    ck_assert_uint_eq(strlen(cw_eid_format(&parsed).text), 4 + 1024);
}

TEST(services_share_their_node)
{
    cw_eid one = eid("ipn:977000.100.1"), two = eid("ipn:977000.100.2"), other = eid("ipn:100.1");
    cw_eid node = cw_eid_node(&two), expected = eid("ipn:977000.100.0"), null = {0};
    cw_eid lower = eid("dtn://n/a"), upper = eid("dtn://n/A");
    ck_assert(cw_eid_same_node(&one, &two) && !cw_eid_equal(&one, &two));
    ck_assert(cw_eid_same_node(&lower, &upper) && !cw_eid_equal(&lower, &upper));
    ck_assert(!cw_eid_same_node(&one, &other) && !cw_eid_same_node(&null, &null));
    ck_assert(cw_eid_equal(&node, &expected));
}

static const struct {
    const char *text;
    bool private_use, local_node;
} scopes[] = {{"ipn:0.0"},   {"ipn:1.0", true},        {"ipn:16383.1", true},  {"ipn:16384.1"},
              {"ipn:1.1.1"}, {"ipn:!.1", false, true}, {"ipn:1.4294967295.1"}, {"dtn://a/"}};

TEST_ROWS(only_the_default_allocator_has_local_ranges, CW_COUNT(scopes))
{
    cw_eid parsed = eid(scopes[row].text);
    ck_assert_int_eq(cw_eid_is_private_use(&parsed), scopes[row].private_use);
    ck_assert_int_eq(cw_eid_is_local_node(&parsed), scopes[row].local_node);
}

TEST(a_clone_outlives_its_text)
{
    char text[] = "dtn://node/app";
    cw_eid parsed = eid(text), expected = eid("dtn://node/app"), *copy = cw_eid_clone(&parsed);
    memset(text, 0, sizeof text);
    ck_assert(cw_eid_equal(copy, &expected));
    free(copy);
}
