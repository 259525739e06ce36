#include "gateway/forward/fit.h"

#include "bundle/fragment.h"
#include "gateway/forward/next_hop.h"
#include "gateway/forward/origin.h"

bool cw_fit_needs_larger_route(const cw_forwarder *forwarder, cw_held *held,
                               const cw_bundle *bundle, size_t size, cw_flow_key *key)
{
    const cw_flow *flow = held->flow;
    size_t smallest = cw_fragment_smallest(bundle);
    bool fragments_fit =
        smallest != SIZE_MAX && smallest + cw_origin_growth(&forwarder->settings) <= flow->limit;
    *key = flow->key;
    key->size = (uint32_t)size;
    key->may_fragment = false;
    if (cw_fit_needs_whole(flow)) {
        if (size <= flow->limit)
            return false;
    } else if (fragments_fit && (held->progress || flow->key.size > flow->limit ||
                                 cw_next_hop_find(forwarder, key).wait != CW_WAIT_TURN)) {
        return false;
    }

    /* All that this route is too small for share one flow, which keeps their order. */
    key->size = CW_MAX(flow->key.size, flow->limit + 1);
    key->may_fragment = fragments_fit;
    return true;
}

cw_opportunity cw_fit_opportunity(const cw_forwarder *forwarder, const cw_flow *flow)
{
    cw_adjacency *adjacency = flow->egress->adjacency;
    uint64_t safe_size =
        flow->live ? cw_adjacency_safe_size(adjacency, cw_forwarder_now(forwarder)) : UINT64_MAX;
    safe_size = CW_MIN(safe_size, cw_adjacency_longest_turn(adjacency, flow->key.priority));
    return (cw_opportunity){adjacency->link, flow->key.priority,
                            flow->window,    cw_forwarder_wall(forwarder),
                            flow->limit,     safe_size};
}

bool cw_fit_is_long(const cw_forwarder *forwarder, const cw_held *held, cw_flow_key *key)
{
    const cw_flow *flow = held->flow;
    if (!flow->egress || flow->window.until == CW_NEVER || flow->key.aside != CW_ASIDE_NONE ||
        held->whole_only || cw_fit_needs_whole(flow))
        return false;
    cw_opportunity opportunity = cw_fit_opportunity(forwarder, flow);
    *key = flow->key;
    key->aside = CW_ASIDE_LONG;
    return cw_schedule_is_long(&opportunity, held->size);
}
