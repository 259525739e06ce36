/* DPP's EID patterns. A pattern matches nodes, whatever the service or demux. */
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
            uint32_t allocator;   /* 0 for ipn:* */
            uint32_t first, last; /* the nodes matched, both included, for every ipn kind */
        } ipn;
        struct {
            const char *authority; /* with its '*'; it does not end in a NUL */
            uint8_t length;
            uint8_t star; /* where the '*' is, in a wildcard */
        } dtn;
    };
} cw_pattern;

typedef struct cw_pattern_text {
    char text[2 * CW_EID_AUTHORITY_MAX];
} cw_pattern_text;

/* Also reads the three-part spelling, ipn:100.1.*. `text` must outlive a dtn pattern. */
bool cw_pattern_parse(const char *text, size_t length, cw_pattern *pattern, cw_error *error);

/* The pattern for a bare authority such as "rover*.example.org", under the same constraints. */
bool cw_pattern_from_authority(const char *authority, size_t length, cw_pattern *pattern,
                               cw_error *error);

/* Nodes `first` to `last` as the kind that fits: one node, a range or the whole allocator. */
cw_pattern cw_pattern_from_nodes(uint32_t allocator, uint32_t first, uint32_t last);

/* The exact pattern for the node of an EID that is not null. It points where `eid` does. */
cw_pattern cw_pattern_from_eid(const cw_eid *eid);

/* The canonical spelling, in lower case; and what the pattern matches, in words. */
cw_pattern_text cw_pattern_format(const cw_pattern *pattern);
cw_pattern_text cw_pattern_describe(const cw_pattern *pattern);

/* DPP's specificity score: of two patterns that match, the higher wins. */
uint32_t cw_pattern_score(const cw_pattern *pattern);

bool cw_pattern_equal(const cw_pattern *a, const cw_pattern *b);
bool cw_pattern_matches(const cw_pattern *pattern, const cw_eid *eid);

/* Whether `outer` matches everything that `inner` does; whether some EID matches both. */
bool cw_pattern_covers(const cw_pattern *outer, const cw_pattern *inner);
bool cw_pattern_overlaps(const cw_pattern *a, const cw_pattern *b);

/*
 * Whether the pattern names Private Use or LocalNode nodes, and so must stay inside its domain.
 * ipn:* and ipn:0.* name none in particular; the border's rules for bundles cover those.
 */
bool cw_pattern_is_domain_local(const cw_pattern *pattern);

static inline bool cw_pattern_is_dtn(const cw_pattern *pattern)
{
    return pattern->kind == CW_PATTERN_DTN_NAME || pattern->kind == CW_PATTERN_DTN_WILDCARD;
}
