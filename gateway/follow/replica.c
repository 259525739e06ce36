#include "gateway/follow/replica.h"

#include "fib/mirror.h"

typedef struct known_source {
    cw_table_node node;
    const cw_route_source *source;
} known_source;

cw_replica *cw_replica_new(void)
{
    cw_replica *replica = CW_NEW(cw_replica);
    replica->fib = cw_fib_new();
    return replica;
}

void cw_replica_free(cw_replica *replica)
{
    if (!replica)
        return;
    for (cw_table_node *node = cw_table_next(&replica->sources, NULL), *next; node; node = next) {
        next = cw_table_next(&replica->sources, node);
        free(CW_CONTAINER(node, known_source, node));
    }
    cw_table_free(&replica->sources);
    cw_fib_free(replica->fib);
    cw_arena_free(&replica->links_arena);
    free(replica);
}

bool cw_replica_set_links(cw_replica *replica, cw_span body, cw_error *error)
{
    cw_arena arena = {0};
    uint8_t *kept = cw_arena_alloc(&arena, body.size);
    cw_cbor_reader reader = {.rest = {memcpy(kept, body.data, body.size), body.size}};
    cw_sync_links links;
    if (!cw_sync_read_links(&reader, &arena, &links)) {
        cw_arena_free(&arena);
        return cw_fail(error, "its links make no sense: %s", reader.problem);
    }
    cw_arena_free(&replica->links_arena);
    replica->links_arena = arena;
    replica->links = links;
    return true;
}

/*
 * A source in a replica never changes state. A route that goes stale is sent again, and moves to a
 * stale source.
 */
static const cw_route_source *own_source(cw_replica *replica, const cw_route_source *wanted)
{
    uint64_t hash = cw_hash(wanted->name, strlen(wanted->name));
    for (cw_table_node *node = cw_table_find(&replica->sources, hash); node;
         node = cw_table_find_next(node)) {
        const cw_route_source *source = CW_CONTAINER(node, known_source, node)->source;
        if (source->kind == wanted->kind && source->state == wanted->state &&
            strcmp(source->name, wanted->name) == 0)
            return source;
    }
    known_source *fresh = CW_NEW(known_source);
    fresh->source = cw_fib_source_new(replica->fib, wanted->kind, wanted->name);
    if (wanted->state == CW_ROUTE_SOURCE_STALE)
        cw_fib_source_set_stale(replica->fib, fresh->source);
    cw_table_insert(&replica->sources, &fresh->node, hash);
    return fresh->source;
}

bool cw_replica_set_routes(cw_replica *replica, cw_span body, cw_error *error)
{
    cw_arena arena = {0};
    cw_cbor_reader reader = {.rest = body};
    for (cw_sync_row row; reader.rest.size && cw_sync_read_row(&reader, &arena, &row);) {
        for (size_t i = 0; i < row.count; i++)
            row.attributes[i].source = own_source(replica, row.attributes[i].source);
        cw_fib_mirror(replica->fib, &row.pattern, row.routes, row.count);
    }
    cw_arena_free(&arena);
    return !reader.problem || cw_fail(error, "its routes make no sense: %s", reader.problem);
}

/* Returns the first contact that is not over at `time`, or NULL. */
static const cw_contact *contact_from(const cw_sync_link *link, cw_time time)
{
    for (size_t i = 0; i < link->contact_count; i++)
        if (link->contacts[i].until > time)
            return &link->contacts[i];
    return NULL;
}

static bool in_contact(const cw_sync_link *link, cw_time time)
{
    const cw_contact *contact = contact_from(link, time);
    return link->contact_count == 0 || (contact && contact->from <= time);
}

static bool leads_to(const cw_sync_link *link, const cw_eid *gateway)
{
    cw_eid derived = {CW_EID_DTN, .dtn = {link->domain, "", (uint16_t)strlen(link->domain), 0}};
    return cw_eid_same_node(&link->neighbor, gateway) || cw_eid_same_node(&derived, gateway);
}

typedef struct links_at_time {
    const cw_sync_links *links;
    cw_time time;
} links_at_time;

/* As in the gateway, a controller reaches anything, and otherwise the first ready link wins. */
static cw_fib_link_state resolve(void *context, const cw_eid *gateway, cw_fib_link *found)
{
    const links_at_time *at = context;
    if (at->links->controller)
        return CW_FIB_LINK_READY;
    for (size_t i = 0; i < at->links->count; i++) {
        cw_sync_link *link = &at->links->items[i];
        if (!leads_to(link, gateway))
            continue;
        bool ready = link->up && in_contact(link, at->time);
        if (ready || !found->handle)
            *found = (cw_fib_link){link, link->bandwidth, link->max_bundle_size};
        if (ready)
            return CW_FIB_LINK_READY;
    }
    return found->handle ? CW_FIB_LINK_WAITING : CW_FIB_NO_LINK;
}

static cw_contact next_contact(void *context, const cw_eid *gateway, cw_time time)
{
    const cw_sync_links *links = ((const links_at_time *)context)->links;
    const cw_contact always = {.from = CW_ALWAYS, .until = CW_NEVER};
    cw_contact first = {.from = CW_NEVER, .until = CW_NEVER};
    bool found = false;
    for (const cw_sync_link *link = links->items; link < links->items + links->count; link++) {
        if (!leads_to(link, gateway))
            continue;
        const cw_contact *its = link->contact_count ? contact_from(link, time) : &always;
        if (its && its->from < first.from)
            first = *its;
        found = true;
    }
    return found ? first : always;
}

static cw_fib_match match_of_gateway(const cw_eid *node)
{
    static const cw_route_source source = {.kind = CW_ROUTE_NEIGHBOR, .name = "local"};
    static const cw_route_attributes here = {.source = &source, .window = {CW_ALWAYS, CW_NEVER}};
    cw_pattern pattern = cw_pattern_from_eid(node);
    return (cw_fib_match){.pattern = pattern,
                          .score = cw_pattern_score(&pattern),
                          .attributes = &here,
                          .last = &here};
}

bool cw_replica_route(const cw_replica *replica, const cw_eid *agent, const cw_eid *destination,
                      cw_time time, uint64_t size, cw_follower_hop *hop)
{
    const cw_sync_links *links = &replica->links;
    *hop = (cw_follower_hop){.next = links->node, .direct = links->controller};
    if (cw_eid_same_node(destination, &links->node)) {
        hop->match = match_of_gateway(&links->node);
        return !cw_eid_same_node(&hop->next, agent);
    }

    cw_fib_query query = {destination, time, size, resolve, &(links_at_time){links, time},
                          next_contact};
    cw_fib_lookup(replica->fib, &query, &hop->match);
    const cw_sync_link *link = hop->match.link.handle;
    /*
     * A link that is in contact but down is still chosen, because the gateway keeps the bundle
     * meanwhile.
     */
    if (hop->match.verdict == CW_FIB_WAITING && in_contact(link, time))
        hop->match.verdict = CW_FIB_CHOSEN;
    if (hop->match.verdict != CW_FIB_CHOSEN)
        return false;
    if (hop->direct)
        hop->next = hop->match.attributes->gateway;
    return !cw_eid_same_node(&hop->next, agent) && !(link && leads_to(link, agent));
}

cw_time cw_replica_next_boundary(cw_replica *replica, cw_time now)
{
    cw_time next = cw_fib_next_boundary(replica->fib, now);
    for (size_t i = 0; i < replica->links.count; i++) {
        const cw_contact *contact = contact_from(&replica->links.items[i], now);
        if (contact)
            next = CW_MIN(next, contact->from > now ? contact->from : contact->until);
    }
    return next;
}
