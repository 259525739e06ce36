#include "eid/patterns.h"

#include "base/memory.h"
#include "eid/syntax.h"

enum {
    INTERVALS_MAX = 128,
    SCHEMES_MAX = 16,
};

#define TOO_MANY "it stands for more than 1024 patterns"

typedef struct interval {
    uint64_t first, last;
} interval;

/* The values of one element. The intervals are in order, and no two overlap or touch. */
typedef struct element {
    interval items[INTERVALS_MAX];
    size_t count;
} element;

void cw_patterns_add(cw_patterns *patterns, cw_pattern pattern)
{
    patterns->items =
        cw_grow(patterns->items, &patterns->capacity, patterns->count + 1, sizeof pattern);
    patterns->items[patterns->count++] = pattern;
}

static bool accept_last(cw_syntax *syntax, char last)
{
    bool found = syntax->length && syntax->text[syntax->length - 1] == last;
    syntax->length -= found;
    return found;
}

/* The draft takes the bounds in either order, and trims an interval to the element's domain. */
static const char *parse_interval(cw_syntax text, uint64_t max, interval *out)
{
    bool open = accept_last(&text, '+');
    cw_syntax ends[2];
    size_t count = cw_syntax_split(text, '-', ends, CW_COUNT(ends));
    if (count > (open ? 1 : 2))
        return "an interval is written 5, 5-9 or 5+";
    uint64_t one, other;
    const char *problem = cw_syntax_number(ends[0], &one);
    if (problem || (problem = cw_syntax_number(ends[count - 1], &other)))
        return problem;
    *out = (interval){CW_MIN(one, other), open ? max : CW_MIN(CW_MAX(one, other), max)};
    return NULL;
}

static int by_first(const void *left, const void *right)
{
    const interval *a = left, *b = right;
    return (a->first > b->first) - (a->first < b->first);
}

static void join_intervals(element *it)
{
    qsort(it->items, it->count, sizeof *it->items, by_first);
    size_t kept = 0;
    for (size_t i = 1; i < it->count; i++) {
        interval *last = &it->items[kept], next = it->items[i];
        if (next.first <= last->last || next.first - last->last == 1)
            last->last = CW_MAX(last->last, next.last);
        else
            it->items[++kept] = next;
    }
    it->count = kept + 1;
}

static const char *parse_element(cw_syntax text, uint64_t max, element *out)
{
    out->items[0] = (interval){0, max};
    out->count = 1;
    if (cw_syntax_is(text, "*"))
        return NULL;
    if (cw_syntax_accept(&text, "[")
            ? !accept_last(&text, ']')
            : memchr(text.text, '-', text.length) || memchr(text.text, '+', text.length) ||
                  memchr(text.text, ',', text.length))
        return "a range is written [first-last], [first+] or [1-5,9]";
    cw_syntax parts[INTERVALS_MAX];
    size_t count = cw_syntax_split(text, ',', parts, INTERVALS_MAX);
    if (count > INTERVALS_MAX)
        return "a range may have at most 128 intervals";
    out->count = 0;
    for (size_t i = 0; i < count; i++) {
        const char *problem = parse_interval(parts[i], max, &out->items[out->count]);
        if (problem)
            return problem;
        out->count += out->items[out->count].first <= max;
    }
    if (!out->count)
        return "a number does not fit in 32 bits";
    join_intervals(out);
    return NULL;
}

static bool is_all(const element *it, uint64_t max)
{
    return it->items[0].first == 0 && it->items[0].last == max;
}

static const cw_pattern any_ipn = {.kind = CW_PATTERN_IPN_ANY, .ipn.last = UINT32_MAX};
static const cw_pattern any_dtn = {.kind = CW_PATTERN_DTN_WILDCARD, .dtn = {"*", 1, 0}};

/* Two elements are ours, allocator and node, though the draft would read a node and a service. */
static const char *parse_ipn(const cw_syntax *parts, size_t count, size_t limit, cw_patterns *out)
{
    element allocators, nodes, services;
    const char *problem = parse_element(parts[0], UINT32_MAX, &allocators);
    if (problem || (problem = parse_element(parts[1], UINT32_MAX, &nodes)) ||
        (count == 3 && (problem = parse_element(parts[2], UINT64_MAX, &services))))
        return problem;
    if (count == 3 && !is_all(&services, UINT64_MAX))
        return "a pattern matches whole nodes, so leave the service out or write * for it";
    if (is_all(&allocators, UINT32_MAX)) {
        cw_patterns_add(out, any_ipn);
        return is_all(&nodes, UINT32_MAX) ? NULL : "only ipn:* may have every allocator";
    }
    for (const interval *each = allocators.items; each < allocators.items + allocators.count;
         each++)
        for (uint64_t allocator = each->first; allocator <= each->last; allocator++)
            for (const interval *it = nodes.items; it < nodes.items + nodes.count; it++) {
                if (out->count >= limit)
                    return TOO_MANY;
                cw_patterns_add(out, cw_pattern_from_nodes((uint32_t)allocator, (uint32_t)it->first,
                                                           (uint32_t)it->last));
            }
    return NULL;
}

static const char *parse_schemes(cw_syntax text, cw_patterns *out)
{
    bool any = cw_syntax_is(text, "*"), ipn = any, dtn = any;
    cw_syntax names[SCHEMES_MAX] = {text};
    size_t count = !any;
    if (cw_syntax_accept(&text, "[") && accept_last(&text, ']'))
        count = cw_syntax_split(text, ',', names, SCHEMES_MAX);
    for (size_t i = 0; i < count; i++) {
        if (i < SCHEMES_MAX && (cw_syntax_is(names[i], "ipn") || cw_syntax_is(names[i], "2")))
            ipn = true;
        else if (i < SCHEMES_MAX && (cw_syntax_is(names[i], "dtn") || cw_syntax_is(names[i], "1")))
            dtn = true;
        else
            return "the only schemes are ipn and dtn";
    }
    if (ipn)
        cw_patterns_add(out, any_ipn);
    if (dtn)
        cw_patterns_add(out, any_dtn);
    return NULL;
}

/* What DPP's own grammar has a word on is left to cw_pattern_parse, errors included. */
static bool parse_item(cw_syntax item, size_t limit, cw_patterns *out, cw_error *error)
{
    cw_pattern pattern;
    if (cw_pattern_parse(item.text, item.length, &pattern, error)) {
        cw_patterns_add(out, pattern);
        return true;
    }
    cw_syntax rest = item, parts[3];
    if (cw_syntax_split(item, ':', parts, 2) == 2 && cw_syntax_is(parts[1], "**"))
        return cw_syntax_report(item, "pattern", parse_schemes(parts[0], out), error);
    if (!cw_syntax_accept(&rest, "ipn:"))
        return false;
    size_t count = cw_syntax_split(rest, '.', parts, CW_COUNT(parts));
    uint32_t allocator;
    bool has_list = count == 2 && !cw_syntax_number32(parts[0], &allocator) &&
                    cw_syntax_accept(&(cw_syntax){parts[1].text, parts[1].length}, "[") &&
                    (memchr(rest.text, ',', rest.length) || !memchr(rest.text, '-', rest.length));
    return (count == 3 || has_list) &&
           cw_syntax_report(item, "pattern", parse_ipn(parts, count, limit, out), error);
}

bool cw_patterns_parse(const char *text, size_t length, cw_patterns *patterns, cw_error *error)
{
    size_t before = patterns->count, limit = before + CW_PATTERNS_MAX;
    bool valid = true;
    for (size_t start = 0, end; valid && start <= length; start = end + 1) {
        const char *bar = memchr(text + start, '|', length - start);
        end = bar ? (size_t)(bar - text) : length;
        valid = parse_item((cw_syntax){text + start, end - start}, limit, patterns, error) &&
                cw_syntax_report((cw_syntax){text, length}, "pattern",
                                 patterns->count > limit ? TOO_MANY : NULL, error);
    }
    if (valid)
        return true;

    /* A dtn name may itself have a bar. */
    patterns->count = before;
    cw_pattern whole;
    if (memmem(text, length, "|ipn:", 5) || !cw_pattern_parse(text, length, &whole, NULL))
        return false;
    cw_patterns_add(patterns, whole);
    return true;
}
