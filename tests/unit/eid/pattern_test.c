#include "eid/pattern.h"
#include "tests/unit/support/names.h"

static const struct {
    const char *text;
    uint32_t score;
    const char *words, *also;
} valid[] = {
    /* These come from the DPP draft. */
    {"ipn:100.1", 320, "node 1 of allocator 100", "ipn:100.1.*"},
    {"ipn:100.*", 32, "every node of allocator 100", "ipn:100.*.*"},
    {"ipn:100.[10-13]", 62, "nodes 10 to 13 of allocator 100", "ipn:100.[10-13].*"},
    {"ipn:*", 0, "every ipn node", "ipn:*.*.*"},
    {"dtn://rover1.example.org", 274, "node rover1.example.org", "DTN://Rover1.Example.org/"},
    {"dtn://rover*.example.org", 17, "starts with \"rover\" and ends", "dtn://ROVER*.example.org"},
    {"dtn://*.example.org", 12, "ends with \".example.org\"", "dtn://*.example.org/*"},

    {"ipn:0.[10-14]", 61, "nodes 10 to 14", "ipn:0.[10-14].*"},
    {"ipn:1.[0-1]", 63, "nodes 0 to 1", "ipn:1.[0-1].*"},
    {"ipn:1.[1-4294967295]", 32, "nodes 1 to", "ipn:1.[1-4294967295].*"},
    {"ipn:1.7", 320, "node 7", "ipn:1.[7-7]"},
    {"ipn:1.*", 32, "every node", "ipn:1.[0-4294967295]"},
    {"dtn://*", 0, "every dtn node", "dtn://*/"},
};

TEST_ROWS(patterns_have_one_spelling_and_a_score, CW_COUNT(valid))
{
    cw_pattern parsed = pattern(valid[row].text), also = pattern(valid[row].also);
    cw_pattern_text text = cw_pattern_format(&also), words = cw_pattern_describe(&also);
    ck_assert(cw_pattern_equal(&parsed, &also));
    ck_assert_str_eq(text.text, valid[row].text);
    assert_contains(words.text, valid[row].words);
    ck_assert_uint_eq(cw_pattern_score(&parsed), valid[row].score);
}

static const char *const invalid[][2] = {
    /* These come from the DPP draft. */
    {"ipn:*.1", "allocator must be one number"},
    {"ipn:[100-200].1", "allocator must be one number"},
    {"dtn://rover1.*.example.org", "left-most"},
    {"dtn://r*v*r.example.org", "only one *"},

    {"ipn:100", "ipn:allocator.*"},
    {"ipn:100.1.5", "whole nodes"},
    {"ipn:1.[5-4]", "ends before"},
    {"ipn:1.[", "[first-last]"},
    {"ipn:1.4294967296", "32 bits"},
    {"dtn://node/app", "no service"},
    {"dtn://", "empty"},
    {"dtn:none", "must start"},
};

TEST_ROWS(constraints_are_enforced, CW_COUNT(invalid))
{
    cw_pattern parsed;
    cw_error error;
    ck_assert(!cw_pattern_parse(invalid[row][0], strlen(invalid[row][0]), &parsed, &error));
    assert_contains(error.message, invalid[row][1]);
}

static const struct {
    const char *pattern, *eid;
    bool matches;
} matches[] = {
    {"ipn:100.1", "ipn:100.1.9", true},
    {"ipn:100.1", "ipn:100.1", false},
    {"ipn:0.100", "ipn:100.1", true},
    {"ipn:1.[10-13]", "ipn:1.13.0", true},
    {"ipn:1.[10-13]", "ipn:1.14.0", false},
    {"ipn:*", "ipn:0.0", false},
    {"ipn:*", "dtn://a/", false},
    {"dtn://*.example.org", "dtn://a.b.EXAMPLE.org/x", true},
    {"dtn://*.example.org", "dtn://example.org/", false},
    {"dtn://rover*.org", "dtn://rover.org/", true},
    {"dtn://ab*ba", "dtn://aba/", false},
    {"dtn://a", "dtn://*/", false},
};

TEST_ROWS(patterns_match_nodes, CW_COUNT(matches))
{
    cw_pattern parsed = pattern(matches[row].pattern);
    cw_eid eid;
    ck_assert(cw_eid_parse(matches[row].eid, strlen(matches[row].eid), &eid, NULL));
    ck_assert_int_eq(cw_pattern_matches(&parsed, &eid), matches[row].matches);
}

static const struct {
    const char *wider, *other;
    bool covers, overlaps;
} pairs[] = {
    {"ipn:*", "ipn:0.*", true, true},
    {"ipn:1.*", "ipn:1.[2-3]", true, true},
    {"ipn:1.*", "ipn:2.[2-3]"},
    {"ipn:1.[1-5]", "ipn:1.[5-9]", false, true},
    {"ipn:1.[1-5]", "ipn:1.[6-9]"},
    {"dtn://*.org", "dtn://r*.a.org", true, true},
    {"dtn://r*.org", "dtn://*.a.org", false, true},
    {"dtn://r*.org", "dtn://s*.org"},
    {"dtn://a*", "dtn://*a", false, true},
    {"dtn://*", "ipn:*"},
};

TEST_ROWS(patterns_cover_and_overlap, CW_COUNT(pairs))
{
    cw_pattern wider = pattern(pairs[row].wider), other = pattern(pairs[row].other);
    ck_assert_int_eq(cw_pattern_covers(&wider, &other), pairs[row].covers);
    ck_assert(!cw_pattern_covers(&other, &wider));
    ck_assert_int_eq(cw_pattern_overlaps(&wider, &other), pairs[row].overlaps);
    ck_assert_int_eq(cw_pattern_overlaps(&other, &wider), pairs[row].overlaps);
}

static const struct {
    const char *text;
    bool local;
} scopes[] = {{"ipn:0.1", true},
              {"ipn:0.[16383-20000]", true},
              {"ipn:0.[16384-20000]"},
              {"ipn:0.4294967295", true},
              {"ipn:0.*"},
              {"ipn:1.1"}};

TEST_ROWS(some_patterns_stay_in_their_domain, CW_COUNT(scopes))
{
    cw_pattern parsed = pattern(scopes[row].text);
    ck_assert_int_eq(cw_pattern_is_domain_local(&parsed), scopes[row].local);
}
