/* An import puts the routes of a peer's RouteUpdate into the table. */
#include <endian.h>
#include <inttypes.h>

#include "base/log.h"
#include "dpp/rib/rib.h"
#include "dpp/rib/state.h"
#include "dpp/rib/wire.h"

enum {
    SLICE = 1024 /* One import handles this many patterns, attributes and domains. */
};

/* These are an announcement's attributes as they were read. They point into the message. */
struct reading {
    cw_route_attributes attributes;
    cw_route_extra extras[CW_RIB_EXTRAS_MAX];
    size_t extras_size;
    unsigned seen;          /* It has a bit for each known attribute. */
    bool keyless;           /* The gateway or the start time is unreadable. */
    cw_rib_counter outcome; /* It is CW_RIB_ACCEPTED, or why all of its routes are dropped. */
    cw_error error;
    const cw_route_attributes *shared; /* It is the table's copy, once a route has needed it. */
};

static bool read_gateway(struct reading *reading, const char *text, cw_error *error)
{
    cw_eid *gateway = &reading->attributes.gateway;
    if (!cw_eid_parse(text, strlen(text), gateway, error))
        return cw_fail_in(error, "gateway_eid");
    return cw_eid_is_null(gateway) ? cw_fail(error, "gateway_eid is the null endpoint") : true;
}

static bool read_time(const cw_wire_time *wire, const char *name, cw_time *time, cw_error *error)
{
    return cw_wire_read_time(wire, time) || cw_fail(error, "%s is not a valid timestamp", name);
}

static bool read_held_until(struct reading *reading, ProtobufCBinaryData value, cw_error *error)
{
    uint64_t bytes = 0;
    if (value.len == sizeof bytes)
        memcpy(&bytes, value.data, sizeof bytes);
    cw_time time = (cw_time)be64toh(bytes);
    cw_wire_time wire = cw_wire_write_time(CW_MAX(time, 0));
    if (time <= 0 || reading->attributes.held_until)
        return cw_fail(error, "held_until is repeated, or is not a time in 8 bytes");
    return read_time(&wire, "held_until", &reading->attributes.held_until, error);
}

static bool read_unknown(struct reading *reading, const cw_wire_unknown *unknown, cw_error *error)
{
    if (!unknown->transitive)
        return true;
    if (unknown->type_id == CW_WIRE_HELD_UNTIL)
        return read_held_until(reading, unknown->value, error);
    if (unknown->type_id == CW_WIRE_STALE) {
        reading->attributes.stale_upstream = true;
        return true;
    }
    reading->extras_size += unknown->value.len;
    if (reading->attributes.extra_count == CW_RIB_EXTRAS_MAX ||
        reading->extras_size > CW_RIB_EXTRAS_SIZE_MAX)
        return cw_fail(error, "its unknown attributes are more than %d, or over %d bytes",
                       CW_RIB_EXTRAS_MAX, CW_RIB_EXTRAS_SIZE_MAX);
    reading->extras[reading->attributes.extra_count++] =
        (cw_route_extra){unknown->type_id, {unknown->value.data, unknown->value.len}};
    return true;
}

static bool read_attribute(struct reading *reading, const cw_wire_attribute *wire, cw_error *error)
{
    cw_route_attributes *attributes = &reading->attributes;
    if (wire->attribute_case == CW_WIRE_ATTRIBUTE(_NOT_SET))
        return true; /* It comes from a later revision, and nothing says that it is transitive. */
    if (wire->attribute_case == CW_WIRE_ATTRIBUTE(UNKNOWN))
        return read_unknown(reading, wire->unknown, error);
    if (reading->seen & 1u << wire->attribute_case)
        return cw_fail(error, "attribute %u is repeated", wire->attribute_case);
    reading->seen |= 1u << wire->attribute_case;

    bool readable = true;
    switch (wire->attribute_case) {
    case CW_WIRE_ATTRIBUTE(GATEWAY_EID):
        readable = read_gateway(reading, wire->gateway_eid, error);
        break;
    case CW_WIRE_ATTRIBUTE(VALID_FROM):
        readable = read_time(wire->valid_from, "valid_from", &attributes->window.from, error);
        break;
    case CW_WIRE_ATTRIBUTE(VALID_UNTIL):
        return read_time(wire->valid_until, "valid_until", &attributes->window.until, error);
    case CW_WIRE_ATTRIBUTE(BANDWIDTH_BPS):
        attributes->bandwidth = wire->bandwidth_bps;
        break;
    default:
        attributes->max_bundle_size = wire->max_bundle_size;
    }
    reading->keyless |= !readable;
    return readable;
}

/* It reads on after a fault, to learn the key of the route that the bad one replaces. */
static bool read_attributes(struct reading *reading, const cw_wire_announcement *wire)
{
    bool good = true;
    for (size_t i = 0; i < wire->n_attributes; i++)
        good &= read_attribute(reading, wire->attributes[i], good ? &reading->error : NULL);
    if (good && reading->attributes.window.until <= reading->attributes.window.from)
        return cw_fail(&reading->error, "valid_until is not after valid_from");
    return good;
}

static bool check_path(const cw_rib_peer *peer, const char *const *path, size_t length,
                       cw_error *error)
{
    if (length > CW_RIB_PATH_MAX)
        return cw_fail(error, "its AD_PATH has more than %d domains", CW_RIB_PATH_MAX);
    for (size_t i = 0; i < length; i++)
        if (!cw_wire_is_domain(path[i]))
            return cw_fail(error, "entry %zu of its AD_PATH is not a domain", i + 1);
    if (!peer->internal && (!length || !cw_path_same_domain(path[0], peer->source->name)))
        return cw_fail(error, "its AD_PATH does not start with the peer");
    return true;
}

static cw_rib_counter judge(const cw_rib_peer *peer, struct reading *reading,
                            const cw_wire_announcement *wire)
{
    const cw_rib *rib = peer->rib;
    cw_route_attributes *attributes = &reading->attributes;
    bool readable = read_attributes(reading, wire);

    /* A controller may name us as the gateway to our own domain's nodes, but not to other nodes. */
    bool through_us = cw_eid_same_node(&attributes->gateway, rib->node) ||
                      (peer->internal && cw_eid_equal(&attributes->gateway, peer->gateway));
    if (through_us)
        attributes->gateway = (cw_eid){0};

    if (!readable)
        return CW_RIB_BAD_ATTRIBUTE;
    if (!check_path(peer, attributes->path, attributes->path_length, &reading->error))
        return CW_RIB_BAD_PATH;
    if (!attributes->path_length)
        return CW_RIB_ACCEPTED;
    if (through_us || cw_path_has(attributes->path, attributes->path_length, rib->domain))
        return CW_RIB_LOOPED;
    attributes->origin = cw_path_hash_domain(attributes->path[attributes->path_length - 1]);
    return CW_RIB_ACCEPTED;
}

static void drop(cw_rib_peer *peer, cw_rib_counter why, const cw_pattern *pattern,
                 const char *cause)
{
    if (cw_rib_count(peer, why) && why != CW_RIB_LOOPED)
        cw_log_warning("peer %s: dropped %s (%" PRIu64 " of its kind so far): %s",
                       peer->source->name, pattern ? cw_pattern_format(pattern).text : "a route",
                       peer->counters[why], cause);
}

static bool read_pattern(cw_rib_peer *peer, const cw_wire_pattern *wire, cw_pattern *pattern)
{
    cw_error error;
    if (cw_wire_read_pattern(wire, pattern, &error))
        return true;
    drop(peer, CW_RIB_BAD_PATTERN, NULL, error.message);
    return false;
}

/*
 * Returns the shared attributes as policy leaves them for this pattern. They are usually those of
 * the previous pattern.
 */
static const cw_route_attributes *apply_policy(const cw_rib_peer *peer, const cw_pattern *pattern,
                                               struct reading *reading)
{
    const cw_rib *rib = peer->rib;
    const cw_route_attributes *former = reading->shared;
    cw_policy_import(&peer->domain_policy->policy, rib->domain, pattern, &reading->attributes);
    if (former && cw_policies_agree(former, &reading->attributes))
        return former;
    if (former)
        cw_fib_release(rib->fib, former);
    return reading->shared = cw_fib_share(rib->fib, &reading->attributes);
}

/*
 * Adds a well-formed route to the table, unless it is too local for this peer or there is no room.
 */
static void admit(cw_rib_peer *peer, const cw_pattern *pattern, struct reading *reading)
{
    if (cw_rib_is_too_local(peer, pattern, &reading->attributes.gateway)) {
        drop(peer, CW_RIB_DOMAIN_LOCAL, pattern, "it or its gateway is Private Use or LocalNode");
        return;
    }
    const cw_route_attributes *shared = apply_policy(peer, pattern, reading);
    cw_fib_added added = cw_fib_add(peer->rib->fib, pattern, shared, peer->max_routes);
    peer->rib->windows_changed |=
        added == CW_FIB_ADDED && (peer->has_windows || cw_route_has_window(shared));
    peer->has_windows |= cw_route_has_window(shared);
    if (added == CW_FIB_FULL)
        drop(peer, CW_RIB_OVER_LIMIT, pattern, "the peer has reached max_routes");
    else if (added == CW_FIB_PATTERN_FULL)
        drop(peer, CW_RIB_OVER_LIMIT, pattern, "the peer has too many routes for these nodes");
    else
        peer->counters[shared->denied_by ? CW_RIB_DENIED : CW_RIB_ACCEPTED]++;
}

/*
 * A bad route still removes the route that it replaces, since the peer no longer advertises that
 * one.
 */
static void refuse(cw_rib_peer *peer, const cw_pattern *pattern, const struct reading *reading)
{
    drop(peer, reading->outcome, pattern, reading->error.message);
    peer->rib->windows_changed |= peer->has_windows;
    if (!reading->keyless)
        cw_fib_remove(peer->rib->fib, pattern, peer->source, reading->attributes.window.from,
                      &reading->attributes.gateway);
}

static void announce(cw_rib_peer *peer, const cw_wire_announcement *wire, size_t first, size_t end)
{
    struct reading reading = {.attributes = {.source = peer->source,
                                             .gateway = *peer->gateway,
                                             .window = CW_ROUTE_ALWAYS,
                                             .path = (const char *const *)wire->ad_path,
                                             .path_length = wire->n_ad_path,
                                             .metric = wire->metric,
                                             .extras = reading.extras}};
    reading.outcome = judge(peer, &reading, wire);
    for (size_t i = first; i < end; i++) {
        cw_pattern pattern;
        if (!read_pattern(peer, wire->patterns[i], &pattern))
            continue;
        if (reading.outcome == CW_RIB_ACCEPTED)
            admit(peer, &pattern, &reading);
        else
            refuse(peer, &pattern, &reading);
    }
    if (reading.shared)
        cw_fib_release(peer->rib->fib, reading.shared);
}

static void withdraw(cw_rib_peer *peer, const cw_wire_withdrawal *wire, size_t first, size_t end)
{
    cw_time from = CW_ALWAYS;
    peer->rib->windows_changed |= peer->has_windows;
    bool readable = !wire->valid_from || cw_wire_read_time(wire->valid_from, &from);
    for (size_t i = first; i < end; i++) {
        cw_pattern pattern;
        if (!read_pattern(peer, wire->patterns[i], &pattern))
            continue;
        if (readable)
            peer->counters[CW_RIB_WITHDRAWN] +=
                cw_fib_remove(peer->rib->fib, &pattern, peer->source, from, NULL);
        else
            drop(peer, CW_RIB_BAD_ATTRIBUTE, &pattern, "a withdrawal's timestamp is not valid");
    }
}

bool cw_rib_import(cw_rib_peer *peer, const cw_route_update *update, cw_rib_cursor *cursor)
{
    size_t items = update->n_withdrawals + update->n_announcements;
    size_t cost = peer->domain_policy->import_cost;
    for (size_t spent = 0; cursor->item < items && spent < SLICE; spent++) {
        size_t first = cursor->pattern, end = first + 1 + (SLICE - spent - 1) / cost, count;
        if (cursor->item < update->n_withdrawals) {
            const cw_wire_withdrawal *wire = update->withdrawals[cursor->item];
            count = wire->n_patterns;
            end = CW_MIN(end, count);
            withdraw(peer, wire, first, end);
        } else {
            const cw_wire_announcement *wire =
                update->announcements[cursor->item - update->n_withdrawals];
            count = wire->n_patterns;
            end = CW_MIN(end, count);
            announce(peer, wire, first, end);
            spent += wire->n_attributes + wire->n_ad_path;
        }
        spent += (end - first) * cost;
        *cursor =
            end < count ? (cw_rib_cursor){cursor->item, end} : (cw_rib_cursor){cursor->item + 1, 0};
    }
    return cursor->item == items;
}
