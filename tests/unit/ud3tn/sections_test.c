#include "plugins/ud3tn/sections.h"

#include "tests/unit/support/test.h"

static const struct {
    const char *given, *read, *others;
    bool listens;
} good[] = {
    {"btpu:*,4556", "[::]:4556", NULL, true},
    {"btpu:::1,4556,window=8", "[::1]:4556,window=8", NULL, true},
    {"btpu:[::1],4556", "[::1]:4556", NULL, true},
    {"mtcp:*,1;btpu:127.0.0.1,9;sqlite:a.db;", "127.0.0.1:9", "mtcp:*,1;sqlite:a.db", true},
    {"btpu:127.0.0.1:9,rate=1Mbps", "127.0.0.1:9,rate=1Mbps", NULL, true},
    {"btpux:1;btpu:eth1/", "eth1/", "btpux:1", true},
    {"btpu:rate=1Mbps", "rate=1Mbps", NULL, false},
    {"btpu:", "", NULL, false},
};

TEST_ROWS(both_spellings_are_read_and_other_clas_are_kept, CW_COUNT(good))
{
    cw_ud3tn_sections sections;
    cw_error error;
    ck_assert_msg(cw_ud3tn_sections_parse(good[row].given, &sections, &error), "%s", error.message);
    ck_assert_uint_eq(sections.count, 1);
    ck_assert_str_eq(sections.items[0].text, good[row].read);
    ck_assert_int_eq(sections.items[0].listens, good[row].listens);
    ck_assert_pstr_eq(sections.others, good[row].others);
    cw_ud3tn_sections_free(&sections);
}

#define FOUR "btpu:;btpu:;btpu:;btpu:;"

static const char *const bad[][2] = {
    {"mtcp:*,1;btpu:*,4556,rat=1", "btpu:*,4556,rat=1: "},
    {"btpu:*,70000", "70000"},
    {"btpu:listen=127.0.0.1:9", "listen on first"},
    {FOUR FOUR FOUR FOUR "btpu:", "at most 16"},
};

TEST_ROWS(a_bad_section_is_named, CW_COUNT(bad))
{
    cw_ud3tn_sections sections;
    cw_error error;
    ck_assert(!cw_ud3tn_sections_parse(bad[row][0], &sections, &error));
    assert_contains(error.message, bad[row][1]);
}

static const struct {
    const char *address;
    uint64_t limit; /* It is 0 if it is refused. */
} addresses[] = {
    {"btpu:127.0.0.1:9", 3000},
    {"btpu:eth1/02:00:00:00:00:02", 2000},
    {"btpu:eth10/02:00:00:00:00:02", 1000},
    {"btpu:127.0.0.1:9,max_bundle_size=4000", 4000},
    {"btpu:", 0},
    {"btpu:rate=1Mbps", 0},
    {"btpu:eth1/", 0},
};

TEST_ROWS(an_address_takes_the_settings_of_its_medium, CW_COUNT(addresses))
{
    cw_ud3tn_sections sections;
    ck_assert(cw_ud3tn_sections_parse("btpu:max_bundle_size=1000;btpu:eth1/,max_bundle_size=2000;"
                                      "btpu:*,4556,max_bundle_size=3000",
                                      &sections, NULL));
    cw_options *options = cw_ud3tn_sections_toward(&sections, addresses[row].address, NULL);
    ck_assert_uint_eq(options ? cw_options_max_bundle_size(options) : 0, addresses[row].limit);
    cw_options_free(options);
    cw_ud3tn_sections_free(&sections);
}
