/* A DPP pattern matches nodes, whatever the service or demux. */
#pragma once

#include "eid/eid.h"

typedef enum cw_pattern_kind {
    CW_PATTERN_IPN_NODE,      /* ipn:100.1 */
    CW_PATTERN_IPN_RANGE,     /* ipn:100.[10-13] */
    CW_PATTERN_IPN_ALLOCATOR, /* ipn:100.* */
    CW_PATTERN_IPN_ANY,       /* ipn:* */
    CW_PATTERN_DTN_NAME,      /* dtn://rover1.example.org */
    CW_PATTERN_DTN_WILDCARD,  /* dtn://rover*.example.org */
} cw_pattern_kind;

/* A dtn pattern points into the text that it was read from, and its letter case means nothing. */
typedef struct cw_pattern {
    cw_pattern_kind kind;
    union {
        struct {
            uint32_t allocator; /* It is 0 for ipn:*. */
            /* For every ipn kind, these are the first and last nodes that match. */
            uint32_t first, last;
        } ipn;
        struct {
            const char *authority; /* It includes the '*', and does not end in a NUL. */
            uint8_t length;
            uint8_t star; /* In a wildcard, this is the offset of the '*'. */
        } dtn;
    };
} cw_pattern;

typedef struct cw_pattern_text {
    char text[2 * CW_EID_AUTHORITY_MAX];
} cw_pattern_text;

/* Also reads the three-part spelling, ipn:100.1.*. `text` must outlive a dtn pattern. */
bool cw_pattern_parse(const char *text, size_t length, cw_pattern *pattern, cw_error *error);

/* Parses a bare authority such as "rover*.example.org", under the rules of cw_pattern_parse. */
bool cw_pattern_from_authority(const char *authority, size_t length, cw_pattern *pattern,
                               cw_error *error);

/*
 * Returns nodes `first` to `last` as the kind that fits: one node, a range or the whole allocator.
 */
cw_pattern cw_pattern_from_nodes(uint32_t allocator, uint32_t first, uint32_t last);

static inline cw_pattern_kind cw_pattern_kind_of_nodes(uint32_t first, uint32_t last)
{
    if (first == last)
        return CW_PATTERN_IPN_NODE;
    return first == 0 && last == UINT32_MAX ? CW_PATTERN_IPN_ALLOCATOR : CW_PATTERN_IPN_RANGE;
}

/* Returns the exact pattern for the node of an EID that is not null. It points where `eid` does. */
cw_pattern cw_pattern_from_eid(const cw_eid *eid);

/*
 * The first returns the canonical spelling, in lower case. The second says in words what matches.
 */
cw_pattern_text cw_pattern_format(const cw_pattern *pattern);
cw_pattern_text cw_pattern_describe(const cw_pattern *pattern);

/* Returns DPP's specificity score: of two patterns that match, the higher wins. */
uint32_t cw_pattern_score(const cw_pattern *pattern);

bool cw_pattern_equal(const cw_pattern *a, const cw_pattern *b);
bool cw_pattern_matches(const cw_pattern *pattern, const cw_eid *eid);

/*
 * The first returns whether `outer` matches everything that `inner` does. The second returns
 * whether some EID matches both.
 */
bool cw_pattern_covers(const cw_pattern *outer, const cw_pattern *inner);
bool cw_pattern_overlaps(const cw_pattern *a, const cw_pattern *b);

/*
 * Returns whether the pattern names Private Use or LocalNode nodes, and so must stay inside its
 * domain. ipn:* and ipn:0.* name none in particular; the border's rules for bundles cover those.
 */
bool cw_pattern_is_domain_local(const cw_pattern *pattern);

static inline bool cw_pattern_is_dtn(const cw_pattern *pattern)
{
    return pattern->kind == CW_PATTERN_DTN_NAME || pattern->kind == CW_PATTERN_DTN_WILDCARD;
}
