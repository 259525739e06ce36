#include "gateway/forward/origin.h"

#include "gateway/forward/next_hop.h"

enum {
    HOP_LIMIT = 64,
    GROWTH_BESIDE_NODE_ID = 40,
};

cw_priority cw_origin_priority(const cw_forwarder_settings *settings, const cw_eid *source,
                               const cw_eid *destination, cw_priority otherwise)
{
    for (size_t i = 0; i < settings->priority_count; i++) {
        const cw_config_priority *rule = &settings->priorities[i];
        if ((!rule->from.count || cw_config_patterns_match(&rule->from, source)) &&
            (!rule->to.count || cw_config_patterns_match(&rule->to, destination)))
            return rule->priority;
    }
    return otherwise;
}

/* `adjacency` is NULL if no link is known yet. */
static cw_ipn_encoding encoding_for(const cw_forwarder_settings *settings,
                                    const cw_adjacency *adjacency, const cw_eid *destination)
{
    if (cw_config_patterns_match(&settings->two_element_destinations, destination))
        return CW_IPN_TWO_ELEMENT;
    return adjacency ? adjacency->settings.ipn_encoding : CW_IPN_RECOMMENDED;
}

cw_bundle_plan cw_origin_plan(cw_forwarder *forwarder, const cw_eid *source,
                              const cw_eid *destination, cw_duration lifetime)
{
    const cw_forwarder_settings *settings = &forwarder->settings;
    cw_next_hop hop = cw_next_hop_find(forwarder, &(cw_flow_key){.destination = *destination});
    uint64_t dtn_time =
        cw_forwarder_trusts_clock(forwarder) ? cw_dtn_time_from(cw_forwarder_wall(forwarder)) : 0;
    return (cw_bundle_plan){
        .destination = *destination,
        .source = *source,
        .created = cw_sequence_next(&forwarder->sequence, dtn_time),
        .lifetime = (uint64_t)(lifetime / CW_MILLISECOND),
        .priority = cw_origin_priority(settings, source, destination, CW_PRIORITY_NORMAL),
        .hop_limit = HOP_LIMIT,
        .encoding = encoding_for(settings, hop.adjacency, destination),
    };
}

cw_hop cw_origin_hop(const cw_forwarder *forwarder, const cw_adjacency *adjacency,
                     const cw_eid *destination, cw_time arrived)
{
    const cw_forwarder_settings *settings = &forwarder->settings;
    return (cw_hop){&settings->node, encoding_for(settings, adjacency, destination),
                    cw_forwarder_now(forwarder) - arrived + adjacency->contact.delay};
}

size_t cw_origin_growth(const cw_forwarder_settings *settings)
{
    uint8_t node[CW_EID_CBOR_MAX];
    return GROWTH_BESIDE_NODE_ID + cw_eid_encode(&settings->node, CW_IPN_TWO_ELEMENT, node);
}
