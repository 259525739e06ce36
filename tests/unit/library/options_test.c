#include "plugins/library/api.h"
#include "tests/unit/support/test.h"

static bool settle(const char *text, cw_direction direction, cw_link_settings *settings,
                   cw_problem *problem)
{
    cw_error error;
    cw_options *options = cw_options_new(NULL);
    bool valid = cw_options_parse(options, text, direction, problem) &&
                 (cw_options_for_link(options, direction, settings, &error) ||
                  cw_problem_from(problem, CW_PROBLEM_INVALID, &error));
    cw_options_free(options);
    return valid;
}

static const struct {
    const char *text;
    cw_direction direction;
    cw_link_type type;
    const char *name, *listen, *remote;
} links[] = {
    {"127.0.0.1:9,rate=1Mbps", CW_SEND, CW_LINK_BTPU_UDP, "127.0.0.1:9", "", "127.0.0.1:9"},
    {" [::1] , rate = 1 Mbit/s ,", CW_SEND, CW_LINK_BTPU_UDP, "[::1]:4556", "", "[::1]:4556"},
    {"127.0.0.1:9,name=in", CW_RECEIVE, CW_LINK_BTPU_UDP, "in", "127.0.0.1:9", ""},
    {"listen=127.0.0.1:8,remote=127.0.0.1:9", CW_RECEIVE, CW_LINK_BTPU_UDP, "127.0.0.1:8",
     "127.0.0.1:8", ""},
    {"eth1/02:00:00:00:00:02,rate=1Gbps", CW_SEND, CW_LINK_BTPU_ETHERNET, "02:00:00:00:00:02", "",
     "02:00:00:00:00:02"},
    {"eth1/", CW_RECEIVE, CW_LINK_BTPU_ETHERNET, "eth1", "", ""},
    {"interface=eth1", CW_RECEIVE, CW_LINK_BTPU_ETHERNET, "eth1", "", ""},
};

TEST_ROWS(a_link_in_one_string, CW_COUNT(links))
{
    cw_link_settings settings;
    cw_problem problem;
    ck_assert_msg(settle(links[row].text, links[row].direction, &settings, &problem), "%s",
                  problem.message);
    ck_assert_int_eq(settings.type, links[row].type);
    ck_assert_str_eq(settings.name, links[row].name);
    cw_address_text listen = cw_link_end_format(&settings.listen);
    cw_address_text remote = cw_link_end_format(&settings.remote);
    ck_assert_str_eq(listen.text, links[row].listen);
    ck_assert_str_eq(remote.text, links[row].remote);
    ck_assert(cw_link_settings_receives(&settings) == (links[row].direction == CW_RECEIVE));
}

static const struct {
    const char *text, *cause;
} faults[] = {
    {"", "needs `remote`"},
    {"127.0.0.1:9", "needs a `rate`"},
    {"127.0.0.1:9,rate=10MB", "rate: "},
    {"127.0.0.1:9,fast", "\"fast\" is not KEY=VALUE"},
    {"127.0.0.1:9,\033[2J=1", "no setting \"\\x1b[2J\""},
    {"02:00:00:00:00:02", "eth1/02:00:00:00:00:02"},
    {"eth1/", "name the far end"},
    {"eth1/127.0.0.1:9,rate=1Mbps", "is a MAC address"},
    {"127.0.0.1:9,type=tcpcl", "btpu-ethernet"},
};

TEST_ROWS(a_bad_link_names_its_fault, CW_COUNT(faults))
{
    cw_link_settings settings;
    cw_problem problem;
    ck_assert(!settle(faults[row].text, CW_SEND, &settings, &problem));
    assert_contains(problem.message, faults[row].cause);
}

TEST(neither_a_failure_nor_a_copy_changes_the_options)
{
    cw_options *model = cw_options_new(NULL);
    ck_assert(cw_options_set(model, "max_bundle_size", "1 KiB", NULL));
    ck_assert(!cw_options_parse(model, "max_bundle_size=2KiB,window=0", CW_SEND, NULL));
    cw_options *copy = cw_options_new(model);
    ck_assert_uint_eq(cw_options_max_bundle_size(copy), 1024);
    ck_assert(cw_options_parse(copy, "max_bundle_size=4KiB", CW_SEND, NULL));
    ck_assert_uint_eq(cw_options_max_bundle_size(model), 1024);
    cw_options_free(copy);
    cw_options_free(model);
}
