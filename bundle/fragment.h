/* Cutting a bundle into fragments (RFC 9171, 5.8). */
#pragma once

#include "base/buffer.h"
#include "bundle/bundle.h"

/*
 * Whether every fragment can be at most `limit` bytes. Not if the bundle forbids it, is anonymous,
 * has an integrity block over its primary block, or has blocks that leave no room for payload.
 */
bool cw_fragment_possible(const cw_bundle *bundle, size_t limit, cw_error *error);

/*
 * The largest fragment of at most `limit` bytes that starts `*offset` bytes into this bundle's
 * payload. Start at 0 and call until `*offset`, which advances, is the payload's size. The bundle
 * may be a fragment itself, and its EIDs keep their encoding. Forwarding can add to a bundle, so
 * leave room for that in `limit`. A bundle that fits is copied as it is. NULL if it is not
 * possible or memory runs out.
 */
cw_buffer *cw_fragment_next(const cw_bundle *bundle, size_t limit, size_t *offset, cw_error *error);
