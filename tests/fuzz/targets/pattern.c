/* The input is two patterns and an EID. Spelling, matching, covering and overlapping must agree. */
#include "eid/patterns.h"
#include "tests/fuzz/fuzz.h"

static bool read_pattern(const cw_buffer *text, cw_pattern *pattern)
{
    if (!text || !cw_pattern_parse((const char *)text->data, text->size, pattern, NULL))
        return false;
    cw_pattern again;
    cw_pattern_text canonical = cw_pattern_format(pattern);
    REQUIRE(cw_pattern_parse(canonical.text, strlen(canonical.text), &again, NULL));
    REQUIRE(cw_pattern_equal(pattern, &again));
    REQUIRE(cw_pattern_score(pattern) == cw_pattern_score(&again));
    REQUIRE(cw_pattern_covers(pattern, &again) && cw_pattern_overlaps(pattern, &again));
    REQUIRE(fuzz_is_safe_text(canonical.text));
    REQUIRE(fuzz_is_safe_text(cw_pattern_describe(pattern).text));
    return true;
}

static void read_list(const cw_buffer *text)
{
    const char *letters = (const char *)text->data;
    cw_patterns all = {0};
    cw_pattern one;
    bool valid = cw_patterns_parse(letters, text->size, &all, NULL);
    REQUIRE(valid == (all.count > 0) && all.count <= CW_PATTERNS_MAX);
    if (!memchr(letters, '|', text->size) && cw_pattern_parse(letters, text->size, &one, NULL))
        REQUIRE(all.count == 1 && cw_pattern_equal(&one, all.items));
    for (size_t i = 0; i < all.count; i++) {
        cw_pattern_text canonical = cw_pattern_format(&all.items[i]);
        REQUIRE(cw_pattern_parse(canonical.text, strlen(canonical.text), &one, NULL));
        REQUIRE(cw_pattern_equal(&one, &all.items[i]));
    }
    free(all.items);
}

static void compare(const cw_pattern *a, const cw_pattern *b, const cw_buffer *text)
{
    bool covers = cw_pattern_covers(a, b), overlaps = cw_pattern_overlaps(a, b);
    REQUIRE(overlaps == cw_pattern_overlaps(b, a));
    REQUIRE(overlaps || !covers);
    REQUIRE(cw_pattern_equal(a, b) == (covers && cw_pattern_covers(b, a)));

    cw_eid eid;
    if (!text || !cw_eid_parse((const char *)text->data, text->size, &eid, NULL) ||
        cw_eid_is_null(&eid))
        return;
    bool in_a = cw_pattern_matches(a, &eid), in_b = cw_pattern_matches(b, &eid);
    REQUIRE(!(in_a && in_b) || overlaps);
    REQUIRE(!(covers && in_b) || in_a);
    cw_pattern exact = cw_pattern_from_eid(&eid);
    REQUIRE(cw_pattern_matches(&exact, &eid) && cw_pattern_covers(a, &exact) == in_a);
}

FUZZ(pattern)
{
    cw_buffer *pieces[3] = {0};
    cw_pattern a, b;
    for (size_t i = 0; i < CW_COUNT(pieces); i++)
        fuzz_next(&input, &pieces[i]);
    if (pieces[0])
        read_list(pieces[0]);
    if (read_pattern(pieces[0], &a) && read_pattern(pieces[1], &b))
        compare(&a, &b, pieces[2]);
    for (size_t i = 0; i < CW_COUNT(pieces); i++)
        cw_buffer_release(pieces[i]);
}
