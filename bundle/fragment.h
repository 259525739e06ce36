/* Fragments a bundle (RFC 9171, 5.8). */
#pragma once

#include "base/buffer.h"
#include "bundle/bundle.h"

/*
 * Returns whether the bundle fits in `limit` bytes, whole or as fragments. It cannot be fragmented
 * if its flags forbid that, it is anonymous, an integrity block covers its primary block, or its
 * blocks leave no room for payload.
 */
bool cw_fragment_possible(const cw_bundle *bundle, size_t limit, cw_error *error);

/*
 * Returns the least `limit` at which every fragment can carry at least one byte of payload, or
 * SIZE_MAX if the bundle may not be fragmented at all.
 */
size_t cw_fragment_smallest(const cw_bundle *bundle);

/*
 * Returns the largest fragment of at most `limit` bytes that carries this bundle's payload from
 * `*offset` up to `end` at most, and advances `*offset` past it. Both count from the start of this
 * bundle's own payload, even if it is a fragment itself. EIDs keep their encoding. Forwarding can
 * add to a bundle, so leave room for that in `limit`.
 *
 * If the range is the whole payload and the bundle fits, the result is a plain copy. Otherwise it
 * is NULL if `limit` is below cw_fragment_smallest, the range is empty, or memory runs out.
 */
cw_buffer *cw_fragment_next(const cw_bundle *bundle, size_t limit, size_t *offset, size_t end,
                            cw_error *error);
