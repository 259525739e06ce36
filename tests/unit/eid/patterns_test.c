#include "eid/patterns.h"

#include <stdio.h>

#include "tests/unit/support/test.h"

static const char *const valid[][2] = {
    /* These come from the EID-pattern draft. */
    {"ipn:0.3.*", "ipn:0.3"},
    {"ipn:977000.[10000-5000000000].*", "ipn:977000.[10000-4294967295]"},
    {"ipn:977000.[0-4294967295].*", "ipn:977000.*"},
    {"ipn:977000.[100+].*|ipn:977001.*.*|ipn:977002.[0-100].*",
     "ipn:977000.[100-4294967295] ipn:977001.* ipn:977002.[0-100]"},
    {"ipn:**", "ipn:*"},
    {"*:**", "ipn:* dtn://*"},
    {"dtn:**|ipn:0.3.*", "dtn://* ipn:0.3"},

    {"[2,dtn]:**", "ipn:* dtn://*"},
    {"ipn:1.[10-19,0-9].*", "ipn:1.[0-19]"},
    {"ipn:1.[10-19,0-15,12].*", "ipn:1.[0-19]"},
    {"ipn:1.[10-0].*", "ipn:1.[0-10]"},
    {"ipn:1.[10-19,4].[0+]", "ipn:1.4 ipn:1.[10-19]"},
    {"ipn:1.[4,5000000000+].*", "ipn:1.4"},
    {"ipn:[7-8].[1,3].*", "ipn:7.1 ipn:7.3 ipn:8.1 ipn:8.3"},
    {"ipn:[0+].[0+].*", "ipn:*"},
    {"ipn:1.[5]", "ipn:1.5"},
    {"ipn:1.[1-2,9+]", "ipn:1.[1-2] ipn:1.[9-4294967295]"},

    /* These keep the meaning that they have in DPP. */
    {"ipn:100.1", "ipn:100.1"},
    {"dtn://a|b", "dtn://a|b"},
};

TEST_ROWS(the_drafts_spellings_become_lists, CW_COUNT(valid))
{
    cw_patterns all = {0};
    cw_error error;
    ck_assert_msg(cw_patterns_parse(valid[row][0], strlen(valid[row][0]), &all, &error), "%s",
                  error.message);
    char text[256] = "";
    for (size_t i = 0, length = 0; i < all.count; i++)
        length += (size_t)snprintf(text + length, sizeof text - length, "%s%s", i ? " " : "",
                                   cw_pattern_format(&all.items[i]).text);
    ck_assert_str_eq(text, valid[row][1]);
    free(all.items);
}

static const char *const invalid[][2] = {
    {"ipn:0.3.4", "whole nodes"},
    {"ipn:0.3.[0-19]", "whole nodes"},
    {"ipn:*.1.*", "every allocator"},
    {"ipn:[100-200].1", "allocator must be one number"},
    {"ipn:1.[5-4]", "ends before"},
    {"ipn:1.[].*", "number"},
    {"ipn:1.[,3].*", "number"},
    {"ipn:1.[1-2+].*", "an interval"},
    {"ipn:1.1-2.*", "a range"},
    {"ipn:1.4294967296.*", "32 bits"},
    {"ipn:[1-1025].*.*", "more than 1024"},
    {"ipn:[1-1024].*.*|ipn:0.1", "more than 1024"},
    {"ipn:1.*.*|", "must start"},
    {"[ipn,example]:**", "only schemes"},
};

TEST_ROWS(what_routing_cannot_do_is_refused, CW_COUNT(invalid))
{
    cw_patterns all = {0};
    cw_error error;
    ck_assert(!cw_patterns_parse(invalid[row][0], strlen(invalid[row][0]), &all, &error));
    assert_contains(error.message, invalid[row][1]);
    ck_assert_uint_eq(all.count, 0);
    free(all.items);
}
