/* What this node writes into bundles: those that it makes, and the blocks of its own hop. */
#pragma once

#include "bundle/build.h"
#include "bundle/forward.h"
#include "gateway/forward/state.h"

/* Returns the priority that the operator's rules give, or `otherwise`. */
cw_priority cw_origin_priority(const cw_forwarder_settings *settings, const cw_eid *source,
                               const cw_eid *destination, cw_priority otherwise);

/* Starts the plan for a bundle from this node, with an ID of its own. */
cw_bundle_plan cw_origin_plan(cw_forwarder *forwarder, const cw_eid *source,
                              const cw_eid *destination, cw_duration lifetime);

/* Returns what leaving by this link now does to a bundle that came at `arrived`. */
cw_hop cw_origin_hop(const cw_forwarder *forwarder, const cw_adjacency *adjacency,
                     const cw_eid *destination, cw_time arrived);

/* Returns the most that a hop adds to a bundle or fragment. */
size_t cw_origin_growth(const cw_forwarder_settings *settings);
