/*
 * Prepares a bundle for its next hop. Only the extension blocks are written again; the primary and
 * payload blocks are used in place.
 */
#pragma once

#include "base/chain.h"
#include "bundle/bundle.h"
#include "bundle/hop.h"

/*
 * Replaces Previous Node (or removes it, if `node` is the source), adds the residence time to
 * Bundle Age and one to Hop Count, removes unknown blocks that ask for it, and numbers blocks that
 * ION left at 0. Blocks that BPSec covers stay as they are. The caller must already have checked
 * cw_bundle_out_of_hops, `unprocessed_flags` and cw_bundle_may_leave.
 *
 * The extension blocks are written to `room`, and the size that they need is returned. If that is
 * at most `capacity`, `chain` is the bundle, and points into `room` and the parsed bytes. If not,
 * only `chain->size` is set, and the caller must try again with more room. CW_FORWARD_ROOM is
 * enough for most bundles.
 */
size_t cw_bundle_forward(const cw_bundle *bundle, const cw_hop *hop, uint8_t *room, size_t capacity,
                         cw_chain *chain);

enum {
    CW_FORWARD_ROOM = 96
};
