#include "gateway/forward/checks.h"

cw_duration cw_check_life_left(const cw_bundle *bundle, cw_time wall, bool trusted)
{
    const cw_primary *primary = &bundle->primary;
    bool by_age = !trusted || !primary->created.time;
    uint64_t age = by_age ? bundle->age : 0;
    if (age > primary->lifetime)
        return -1;
    cw_duration most;
    if (__builtin_mul_overflow(primary->lifetime - age, CW_MILLISECOND, &most))
        most = CW_NEVER;
    if (by_age)
        return most;

    /* If it seems to have been made in the future, one of the two clocks is wrong. */
    cw_time end = cw_bundle_expiry(bundle, wall);
    return end == CW_NEVER ? most : CW_MIN(end - wall, most);
}

cw_drop cw_check_arrival(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                         cw_duration life_left)
{
    const cw_eid *destination = &bundle->primary.destination;
    uint64_t max_size = settings->max_bundle_size;
    bool local = cw_eid_same_node(&settings->node, destination);

    if (bundle->bytes.size > max_size || (local && bundle->primary.total_length > max_size))
        return CW_DROP_TOO_LARGE;
    if (bundle->unprocessed_flags & CW_BLOCK_ELSE_DELETE_BUNDLE)
        return CW_DROP_UNSUPPORTED_BLOCK;
    if (cw_eid_is_null(destination))
        return CW_DROP_NULL_DESTINATION;
    if (life_left < 0)
        return CW_DROP_EXPIRED;
    if (local ? bundle->has_hop_count && bundle->hop_count > bundle->hop_limit
              : cw_bundle_out_of_hops(bundle))
        return CW_DROP_HOP_LIMIT;
    return CW_DROPS;
}

cw_drop cw_check_link(const cw_adjacency_settings *link, const cw_bundle *bundle, cw_error *error)
{
    if (!cw_bundle_may_leave(bundle, link->border, error)) {
        cw_error_wrap(error, "link %s", link->name);
        return CW_DROP_BORDER;
    }
    if (bundle->three_element && link->ipn_encoding == CW_IPN_TWO_ELEMENT) {
        cw_error_set(error, "%s", cw_drop_kinds[CW_DROP_THREE_ELEMENT].text);
        return CW_DROP_THREE_ELEMENT;
    }
    return CW_DROPS;
}
