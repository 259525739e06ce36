/* Builds the bundles that this node originates. */
#pragma once

#include "base/buffer.h"
#include "bundle/bundle.h"

typedef struct cw_bundle_plan {
    cw_eid destination, source, report_to;
    uint64_t flags;       /* any cw_bundle_flag except CW_BUNDLE_IS_FRAGMENT */
    cw_timestamp created; /* a time of 0 adds a Bundle Age block */
    uint64_t lifetime;    /* milliseconds */
    cw_priority priority; /* 0 is bulk; any priority but normal adds a priority block */
    uint8_t hop_limit;    /* 0 for no Hop Count block */
    cw_ipn_encoding encoding;
} cw_bundle_plan;

/*
 * Returns the bundle, with CRC-32C on every block, or NULL when memory runs out. The flags are
 * corrected as RFC 9171 demands of anonymous bundles and administrative records.
 */
cw_buffer *cw_bundle_build(const cw_bundle_plan *plan, cw_span payload);

/*
 * Builds the same bundle in the payload's own buffer, so that the payload is never held twice.
 * Takes over `payload`, which nobody else may hold. NULL is an empty one.
 */
cw_buffer *cw_bundle_build_around(const cw_bundle_plan *plan, cw_buffer *payload);
