/* A bundle as it leaves for the next hop: new extension blocks between its untouched ends. */
#pragma once

#include "base/chain.h"
#include "bundle/bundle.h"
#include "bundle/hop.h"

/*
 * Replaces Previous Node (or removes it, if `node` is the source), adds the dwell to Bundle Age and
 * one to Hop Count, drops unknown blocks that ask for it, and numbers blocks that ION left at 0.
 * Blocks under BPSec stay as they are. The caller has already looked at cw_bundle_out_of_hops,
 * `unprocessed_flags` and cw_bundle_may_leave.
 *
 * The extension blocks go to `room`, and the size that they need is returned. If that is at most
 * `capacity`, `chain` is the bundle, and points into `room` and the parsed bytes. If not, only
 * `chain->size` is set: call again with more room. CW_FORWARD_ROOM is enough for most bundles.
 */
size_t cw_bundle_forward(const cw_bundle *bundle, const cw_hop *hop, uint8_t *room, size_t capacity,
                         cw_chain *chain);

enum {
    CW_FORWARD_ROOM = 96
};
