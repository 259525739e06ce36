#include "tests/unit/rib/fixture.h"

#include "base/log.h"
#include "tests/unit/rib/text.h"
#include "tests/unit/support/names.h"

static cw_contact next_contact(void *context, const cw_eid *gateway, cw_time time)
{
    const router *self = context;
    bool scheduled = false;
    for (size_t i = 0; gateway->scheme == CW_EID_IPN && i < self->pass_count; i++) {
        if (self->passes[i].allocator != gateway->ipn.allocator)
            continue;
        if (self->passes[i].contact.until > time)
            return self->passes[i].contact;
        scheduled = true;
    }
    return (cw_contact){.from = scheduled ? CW_NEVER : CW_ALWAYS, .until = CW_NEVER};
}

static cw_fib_link_state resolve(void *context, const cw_eid *gateway, cw_fib_link *link)
{
    router *self = context;
    static const cw_eid named = {CW_EID_DTN, .dtn = {"b", "", 1, 0}};
    uint32_t number = gateway->ipn.allocator;
    if (cw_eid_same_node(gateway, &named))
        number = 2;
    else if (gateway->scheme != CW_EID_IPN || gateway->ipn.node != 1)
        return CW_FIB_NO_LINK;
    bool closed = next_contact(self, gateway, self->now).from > self->now;
    if (number >= FIXTURE_MESH)
        return closed ? CW_FIB_LINK_WAITING : CW_FIB_LINK_READY;
    if (number >= CW_COUNT(self->cut) || self->cut[number])
        return CW_FIB_NO_LINK;
    *link = (cw_fib_link){&self->cut[number], number == 50 ? 1000 : 0, number == 50 ? 500 : 0};
    return number == 51 || closed ? CW_FIB_LINK_WAITING : CW_FIB_LINK_READY;
}

static void wake(void *context)
{
    ((router *)context)->wakes++;
}

void router_open(router *self, const char *domain, const char *node, bool controller)
{
    cw_log_set_level(CW_LOG_ERROR);
    *self = (router){.fib = cw_fib_new()};
    self->rib =
        cw_rib_new(self->fib, &(cw_rib_settings){domain, eid(node), controller},
                   &(cw_rib_host){self, wake, controller ? NULL : resolve, self, next_contact});
}

void router_add_contact(router *self, uint32_t allocator, cw_time from, cw_time until,
                        cw_duration delay)
{
    self->passes = cw_resize(self->passes, self->pass_count + 1, sizeof *self->passes);
    self->passes[self->pass_count++] =
        (router_pass){allocator, {from * CW_SECOND, until * CW_SECOND, 0, delay * CW_SECOND}};
    cw_rib_links_changed(self->rib);
}

void router_close(router *self)
{
    cw_rib_free(self->rib);
    cw_fib_free(self->fib);
    free(self->passes);
}

void router_work(router *self)
{
    while (cw_rib_work(self->rib, self->now, self->now))
        continue;
}

static cw_advertisement advertisement_of(const cw_wire_announcement *item, cw_pattern *pattern)
{
    cw_advertisement out = {pattern, 1, item->metric, .window = CW_ROUTE_ALWAYS};
    REQUIRE(cw_wire_read_pattern(item->patterns[0], pattern, NULL));
    for (size_t i = 0; i < item->n_attributes; i++) {
        const cw_wire_attribute *attribute = item->attributes[i];
        if (attribute->attribute_case == CW_WIRE_ATTRIBUTE(GATEWAY_EID))
            out.gateway = eid(attribute->gateway_eid);
        else if (attribute->attribute_case == CW_WIRE_ATTRIBUTE(VALID_FROM))
            out.window.from = attribute->valid_from->seconds * CW_SECOND;
        else
            out.window.until = attribute->valid_until->seconds * CW_SECOND;
    }
    return out;
}

void router_advertise(router *self, const char *items)
{
    cw_arena arena = {0};
    const cw_route_update *update = parse_update(&arena, items);
    cw_advertisement all[8];
    cw_pattern patterns[CW_COUNT(all)];
    for (size_t i = 0; i < update->n_announcements; i++)
        all[i] = advertisement_of(update->announcements[i], &patterns[i]);
    cw_rib_advertise(self->rib, all, update->n_announcements);
    cw_arena_free(&arena);
}

void router_add(router *self, cw_route_kind kind, const char *to, const char *gateway)
{
    cw_pattern pattern;
    REQUIRE(cw_pattern_parse(to, strlen(to), &pattern, NULL));
    cw_route_attributes wanted = {cw_fib_source_new(self->fib, kind, "configured"), eid(gateway),
                                  CW_ROUTE_ALWAYS};
    const cw_route_attributes *shared = cw_fib_share(self->fib, &wanted);
    cw_fib_add(self->fib, &pattern, shared, SIZE_MAX);
    cw_fib_release(self->fib, shared);
}

bool router_lookup(router *self, const char *destination, cw_fib_match *match)
{
    cw_eid to = eid(destination);
    cw_fib_query query = {&to, self->now, 0, resolve, self, next_contact};
    return (self->in_transit ? cw_fib_lookup_in_transit : cw_fib_lookup)(self->fib, &query, match);
}

const char *router_route(router *self, const char *destination)
{
    static cw_eid_text gateway;
    cw_fib_match match;
    if (!router_lookup(self, destination, &match))
        return cw_fib_verdict_name(match.verdict);
    gateway = cw_eid_format(&match.attributes->gateway);
    return gateway.text;
}

cw_rib_peer *router_peer(router *self, const char *domain)
{
    return cw_rib_peer_open(self->rib, &(cw_rib_peer_settings){domain, "", .extensions = true});
}

static cw_route_update *repacked(const cw_route_update *update)
{
    uint8_t *bytes = cw_alloc(dtn__peering__v1__route_update__get_packed_size(update) + 1);
    size_t size = dtn__peering__v1__route_update__pack(update, bytes);
    cw_route_update *copy = dtn__peering__v1__route_update__unpack(NULL, size, bytes);
    free(bytes);
    REQUIRE(copy);
    return copy;
}

void deliver(cw_rib_peer *peer, const cw_route_update *update)
{
    cw_route_update *copy = repacked(update);
    for (cw_rib_cursor cursor = {0}; !cw_rib_import(peer, copy, &cursor);)
        continue;
    dtn__peering__v1__route_update__free_unpacked(copy, NULL);
}

void tell(cw_rib_peer *peer, const char *items)
{
    cw_arena arena = {0};
    deliver(peer, parse_update(&arena, items));
    cw_arena_free(&arena);
}

const char *hear(router *self, cw_rib_peer *peer)
{
    static char text[4096];
    router_work(self);
    FILE *out = fmemopen(text, sizeof text, "w");
    text[0] = '\0';
    while (cw_rib_export_pending(peer)) {
        const cw_route_update *update = cw_rib_export(peer, self->now);
        if (!update)
            continue;
        cw_route_update *copy = repacked(update);
        print_update(out, copy);
        dtn__peering__v1__route_update__free_unpacked(copy, NULL);
    }
    fclose(out);
    return text;
}
