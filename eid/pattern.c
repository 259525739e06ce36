#include "eid/pattern.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/memory.h"
#include "eid/syntax.h"

enum {
    EXACT_SCORE = 256
};

cw_pattern cw_pattern_from_nodes(uint32_t allocator, uint32_t first, uint32_t last)
{
    return (cw_pattern){cw_pattern_kind_of_nodes(first, last), .ipn = {allocator, first, last}};
}

cw_pattern cw_pattern_from_eid(const cw_eid *eid)
{
    if (eid->scheme != CW_EID_DTN)
        return cw_pattern_from_nodes(eid->ipn.allocator, eid->ipn.node, eid->ipn.node);
    return (cw_pattern){.kind = CW_PATTERN_DTN_NAME,
                        .dtn = {eid->dtn.authority, (uint8_t)eid->dtn.authority_length, 0}};
}

static const char *parse_nodes(cw_syntax nodes, uint32_t *first, uint32_t *last)
{
    *first = 0;
    *last = UINT32_MAX;
    if (cw_syntax_is(nodes, "*"))
        return NULL;
    cw_syntax ends[2] = {nodes, nodes};
    if (cw_syntax_accept(&nodes, "[")) {
        if (!nodes.length || nodes.text[--nodes.length] != ']' ||
            cw_syntax_split(nodes, '-', ends, CW_COUNT(ends)) != 2)
            return "a range is written [first-last]";
    }
    const char *problem = cw_syntax_number32(ends[0], first);
    if (!problem)
        problem = cw_syntax_number32(ends[1], last);
    return !problem && *first > *last ? "the range ends before it starts" : problem;
}

static const char *parse_ipn(cw_syntax ssp, cw_pattern *pattern)
{
    if (cw_syntax_is(ssp, "*") || cw_syntax_is(ssp, "**") || cw_syntax_is(ssp, "*.*") ||
        cw_syntax_is(ssp, "*.*.*")) {
        *pattern = (cw_pattern){.kind = CW_PATTERN_IPN_ANY, .ipn.last = UINT32_MAX};
        return NULL;
    }
    cw_syntax parts[3];
    size_t count = cw_syntax_split(ssp, '.', parts, CW_COUNT(parts));
    if (count < 2 || count > 3)
        return "write ipn:allocator.node, ipn:allocator.[first-last], ipn:allocator.* or ipn:*";
    if (cw_syntax_accept(&parts[0], "*") || cw_syntax_accept(&parts[0], "["))
        return "the allocator must be one number, except in ipn:*";
    if (count == 3 && !cw_syntax_is(parts[2], "*"))
        return "a pattern matches whole nodes, so leave the service out or write * for it";
    uint32_t allocator, first, last;
    const char *problem = cw_syntax_number32(parts[0], &allocator);
    if (problem)
        return problem;
    problem = parse_nodes(parts[1], &first, &last);
    *pattern = cw_pattern_from_nodes(allocator, first, last);
    return problem;
}

static const char *parse_authority(cw_syntax authority, cw_pattern *pattern)
{
    const char *problem = cw_eid_check_authority(authority.text, authority.length);
    if (problem)
        return problem;
    cw_syntax before;
    size_t stars = cw_syntax_split(authority, '*', &before, 1) - 1;
    if (stars > 1)
        return "only one * is allowed";
    if (stars && memchr(before.text, '.', before.length))
        return "* is allowed only in the left-most label";
    *pattern = (cw_pattern){
        .kind = stars ? CW_PATTERN_DTN_WILDCARD : CW_PATTERN_DTN_NAME,
        .dtn = {authority.text, (uint8_t)authority.length, (uint8_t)(stars * before.length)}};
    return NULL;
}

/* A node ID ends in a slash, and a star after it spells out that any service matches. */
static const char *parse_dtn(cw_syntax rest, cw_pattern *pattern)
{
    cw_syntax parts[2];
    bool any_service =
        cw_syntax_split(rest, '/', parts, CW_COUNT(parts)) == 2 &&
        (!parts[1].length || cw_syntax_is(parts[1], "*") || cw_syntax_is(parts[1], "**"));
    return parse_authority(any_service ? parts[0] : rest, pattern);
}

bool cw_pattern_parse(const char *text, size_t length, cw_pattern *pattern, cw_error *error)
{
    cw_syntax whole = {text, length}, rest = whole;
    const char *problem = "it must start with ipn: or dtn://";
    if (cw_syntax_accept(&rest, "ipn:"))
        problem = parse_ipn(rest, pattern);
    else if (cw_syntax_accept(&rest, "dtn://"))
        problem = parse_dtn(rest, pattern);
    return cw_syntax_report(whole, "pattern", problem, error);
}

bool cw_pattern_from_authority(const char *authority, size_t length, cw_pattern *pattern,
                               cw_error *error)
{
    cw_syntax whole = {authority, length};
    return cw_syntax_report(whole, "pattern", parse_authority(whole, pattern), error);
}

/*
 * These return the literal text before and after a wildcard's star. For an exact name, both return
 * all of it.
 */
static cw_syntax prefix_of(const cw_pattern *pattern)
{
    bool exact = pattern->kind == CW_PATTERN_DTN_NAME;
    return (cw_syntax){pattern->dtn.authority, exact ? pattern->dtn.length : pattern->dtn.star};
}

static cw_syntax suffix_of(const cw_pattern *pattern)
{
    size_t start = pattern->kind == CW_PATTERN_DTN_NAME ? 0 : pattern->dtn.star + 1u;
    return (cw_syntax){pattern->dtn.authority + start, pattern->dtn.length - start};
}

static cw_pattern_text lowered(cw_pattern_text out)
{
    for (char *letter = out.text; *letter; letter++)
        *letter = cw_syntax_lower(*letter);
    return out;
}

#define PRINT(out, ...) snprintf((out).text, sizeof(out).text, __VA_ARGS__)

cw_pattern_text cw_pattern_format(const cw_pattern *pattern)
{
    cw_pattern_text out;
    if (cw_pattern_is_dtn(pattern))
        PRINT(out, "dtn://%.*s", pattern->dtn.length, pattern->dtn.authority);
    else if (pattern->kind == CW_PATTERN_IPN_NODE)
        PRINT(out, "ipn:%" PRIu32 ".%" PRIu32, pattern->ipn.allocator, pattern->ipn.first);
    else if (pattern->kind == CW_PATTERN_IPN_RANGE)
        PRINT(out, "ipn:%" PRIu32 ".[%" PRIu32 "-%" PRIu32 "]", pattern->ipn.allocator,
              pattern->ipn.first, pattern->ipn.last);
    else if (pattern->kind == CW_PATTERN_IPN_ALLOCATOR)
        PRINT(out, "ipn:%" PRIu32 ".*", pattern->ipn.allocator);
    else
        PRINT(out, "ipn:*");
    return lowered(out);
}

static cw_pattern_text describe_dtn(const cw_pattern *pattern)
{
    cw_pattern_text out;
    cw_syntax prefix = prefix_of(pattern), suffix = suffix_of(pattern);
    int before = (int)prefix.length, after = (int)suffix.length;
    if (pattern->kind == CW_PATTERN_DTN_NAME)
        PRINT(out, "the dtn node %.*s", before, prefix.text);
    else if (before && after)
        PRINT(out, "every dtn node whose name starts with \"%.*s\" and ends with \"%.*s\"", before,
              prefix.text, after, suffix.text);
    else if (before)
        PRINT(out, "every dtn node whose name starts with \"%.*s\"", before, prefix.text);
    else if (after)
        PRINT(out, "every dtn node whose name ends with \"%.*s\"", after, suffix.text);
    else
        PRINT(out, "every dtn node");
    return lowered(out);
}

cw_pattern_text cw_pattern_describe(const cw_pattern *pattern)
{
    if (cw_pattern_is_dtn(pattern))
        return describe_dtn(pattern);
    cw_pattern_text out;
    if (pattern->kind == CW_PATTERN_IPN_NODE)
        PRINT(out, "node %" PRIu32 " of allocator %" PRIu32, pattern->ipn.first,
              pattern->ipn.allocator);
    else if (pattern->kind == CW_PATTERN_IPN_RANGE)
        PRINT(out, "nodes %" PRIu32 " to %" PRIu32 " of allocator %" PRIu32, pattern->ipn.first,
              pattern->ipn.last, pattern->ipn.allocator);
    else if (pattern->kind == CW_PATTERN_IPN_ALLOCATOR)
        PRINT(out, "every node of allocator %" PRIu32, pattern->ipn.allocator);
    else
        PRINT(out, "every ipn node");
    return out;
}

uint32_t cw_pattern_score(const cw_pattern *pattern)
{
    switch (pattern->kind) {
    case CW_PATTERN_IPN_NODE:
        return EXACT_SCORE + 64;
    case CW_PATTERN_IPN_RANGE:
    case CW_PATTERN_IPN_ALLOCATOR:
        /* 32 - ceil(log2(count)) is the number of leading zeros in count - 1. */
        return 32 + (uint32_t)__builtin_clz((pattern->ipn.last - pattern->ipn.first) | 1);
    case CW_PATTERN_DTN_NAME:
        return EXACT_SCORE + (uint32_t)pattern->dtn.length;
    case CW_PATTERN_DTN_WILDCARD:
        return pattern->dtn.length - 1u;
    case CW_PATTERN_IPN_ANY:
        break;
    }
    return 0;
}

bool cw_pattern_equal(const cw_pattern *a, const cw_pattern *b)
{
    if (a->kind != b->kind)
        return false;
    if (cw_pattern_is_dtn(a))
        return a->dtn.length == b->dtn.length &&
               cw_syntax_same(a->dtn.authority, b->dtn.authority, a->dtn.length);
    return a->ipn.allocator == b->ipn.allocator && a->ipn.first == b->ipn.first &&
           a->ipn.last == b->ipn.last;
}

/* Returns whether the prefixes agree as far as both go, and the suffixes likewise. */
static bool ends_agree(const cw_pattern *a, const cw_pattern *b)
{
    size_t front = CW_MIN(prefix_of(a).length, prefix_of(b).length);
    size_t back = CW_MIN(suffix_of(a).length, suffix_of(b).length);
    return cw_syntax_same(a->dtn.authority, b->dtn.authority, front) &&
           cw_syntax_same(a->dtn.authority + a->dtn.length - back,
                          b->dtn.authority + b->dtn.length - back, back);
}

bool cw_pattern_covers(const cw_pattern *outer, const cw_pattern *inner)
{
    if (cw_pattern_is_dtn(outer) != cw_pattern_is_dtn(inner))
        return false;
    if (outer->kind == CW_PATTERN_DTN_NAME)
        return cw_pattern_equal(outer, inner);
    if (outer->kind == CW_PATTERN_DTN_WILDCARD)
        return inner->dtn.length + 1 >= outer->dtn.length &&
               prefix_of(inner).length >= prefix_of(outer).length &&
               suffix_of(inner).length >= suffix_of(outer).length && ends_agree(outer, inner);
    if (outer->kind == CW_PATTERN_IPN_ANY || inner->kind == CW_PATTERN_IPN_ANY)
        return outer->kind == CW_PATTERN_IPN_ANY;
    return outer->ipn.allocator == inner->ipn.allocator && outer->ipn.first <= inner->ipn.first &&
           inner->ipn.last <= outer->ipn.last;
}

bool cw_pattern_matches(const cw_pattern *pattern, const cw_eid *eid)
{
    if (cw_eid_is_null(eid))
        return false;
    cw_pattern node = cw_pattern_from_eid(eid);
    return cw_pattern_covers(pattern, &node);
}

bool cw_pattern_overlaps(const cw_pattern *a, const cw_pattern *b)
{
    if (cw_pattern_covers(a, b) || cw_pattern_covers(b, a))
        return true;
    if (a->kind == CW_PATTERN_DTN_WILDCARD && b->kind == CW_PATTERN_DTN_WILDCARD)
        return ends_agree(a, b);
    return a->kind == CW_PATTERN_IPN_RANGE && b->kind == CW_PATTERN_IPN_RANGE &&
           a->ipn.allocator == b->ipn.allocator && a->ipn.first <= b->ipn.last &&
           b->ipn.first <= a->ipn.last;
}

bool cw_pattern_is_domain_local(const cw_pattern *pattern)
{
    if (pattern->kind != CW_PATTERN_IPN_NODE && pattern->kind != CW_PATTERN_IPN_RANGE)
        return false;
    return pattern->ipn.allocator == 0 &&
           ((pattern->ipn.first <= CW_NODE_PRIVATE_LAST && pattern->ipn.last >= 1) ||
            pattern->ipn.last == CW_NODE_LOCAL);
}
