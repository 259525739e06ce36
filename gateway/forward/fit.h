/* Whether a held bundle fits its flow's route and contact, and which flow it belongs in if not. */
#pragma once

#include "gateway/forward/schedule.h"
#include "gateway/forward/state.h"

/* Returns whether the flow has a link, and that takes no fragments. */
static inline bool cw_fit_needs_whole(const cw_flow *flow)
{
    return flow->egress && flow->egress->adjacency &&
           flow->egress->adjacency->settings.whole_bundles;
}

/* Returns what the link of a flow that has one offers now. */
cw_opportunity cw_fit_opportunity(const cw_forwarder *forwarder, const cw_flow *flow);

/*
 * For a bundle that has `size` as it leaves, and is over its flow's limit or has begun to leave as
 * fragments. Returns false if it is to go by this route. Otherwise `key` is of a flow that looks
 * for a route that takes it whole.
 */
bool cw_fit_needs_larger_route(const cw_forwarder *forwarder, cw_held *held,
                               const cw_bundle *bundle, size_t size, cw_flow_key *key);

/*
 * Returns whether the bundle takes several contacts. Then `key` is of a flow in which it takes
 * turns with those behind it, instead of going first.
 */
bool cw_fit_is_long(const cw_forwarder *forwarder, const cw_held *held, cw_flow_key *key);
