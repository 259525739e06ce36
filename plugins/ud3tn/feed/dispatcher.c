#include "plugins/ud3tn/feed/dispatcher.h"

#include "base/log.h"
#include "base/table.h"
#include "plugins/ud3tn/sections.h"

enum {
    ATTEMPT_SLOTS = 16384,
    COMPLAINTS_MAX = 1024,
};

typedef struct neighbor {
    cw_table_node node;
    char *name;
    cw_eid eid; /* It points into `name`. */
    bool up;
    bool takes_fragments; /* On other CLAs than ours, fragments crash uD3TN. See agent/guards.c. */
} neighbor;

/*
 * uD3TN does not always say which hop failed, so the hops that a bundle has tried are recorded. A
 * newer bundle may take its slot.
 */
typedef struct attempts {
    uint64_t identity;
    const neighbor *tried[CW_UD3TN_ATTEMPTS_MAX];
    size_t count;
} attempts;

struct cw_ud3tn_dispatcher {
    cw_table neighbors;
    attempts attempts_by_bundle[ATTEMPT_SLOTS];
    uint64_t complaints[COMPLAINTS_MAX];
    size_t complaint_count;
};

/* This is the search for one bundle's next hop. */
typedef struct hop_search {
    cw_ud3tn_dispatcher *dispatcher;
    const cw_aap2_event *event;
    const cw_ud3tn_advice *advice;
    attempts *attempts;
    uint64_t fragment;
    /* This says for the log why there is no hop. It is NULL if that was logged already. */
    const char *why_none;
} hop_search;

cw_ud3tn_dispatcher *cw_ud3tn_dispatcher_new(void)
{
    return CW_NEW(cw_ud3tn_dispatcher);
}

void cw_ud3tn_dispatcher_reset(cw_ud3tn_dispatcher *dispatcher)
{
    cw_table *table = &dispatcher->neighbors;
    for (cw_table_node *at = cw_table_next(table, NULL), *next; at; at = next) {
        next = cw_table_next(table, at);
        neighbor *each = CW_CONTAINER(at, neighbor, node);
        free(each->name);
        free(each);
    }
    cw_table_free(table);
    memset(dispatcher->attempts_by_bundle, 0, sizeof dispatcher->attempts_by_bundle);
}

void cw_ud3tn_dispatcher_free(cw_ud3tn_dispatcher *dispatcher)
{
    cw_ud3tn_dispatcher_reset(dispatcher);
    free(dispatcher);
}

static uint64_t node_hash(const cw_eid *eid)
{
    cw_eid node = cw_eid_node(eid);
    return cw_eid_hash(&node);
}

static neighbor *find(const cw_ud3tn_dispatcher *dispatcher, const cw_eid *eid)
{
    for (cw_table_node *at = cw_table_find(&dispatcher->neighbors, node_hash(eid)); at;
         at = cw_table_find_next(at))
        if (cw_eid_same_node(&CW_CONTAINER(at, neighbor, node)->eid, eid))
            return CW_CONTAINER(at, neighbor, node);
    return NULL;
}

static bool is_btpu(cw_span address)
{
    static const char prefix[] = CW_UD3TN_CLA_NAME ":";
    return address.size >= sizeof prefix && memcmp(address.data, prefix, sizeof prefix - 1) == 0;
}

void cw_ud3tn_dispatcher_link(cw_ud3tn_dispatcher *dispatcher, const cw_aap2_message *link)
{
    cw_span node = link->node;
    if (!node.size)
        return;
    neighbor heard = {.name = cw_strndup((const char *)node.data, node.size),
                      .up = link->link_up,
                      .takes_fragments = is_btpu(link->link_address)};
    if (cw_eid_parse(heard.name, strlen(heard.name), &heard.eid, NULL) &&
        !cw_eid_is_null(&heard.eid)) {
        neighbor *known = find(dispatcher, &heard.eid);
        if (known) {
            known->up = heard.up;
            known->takes_fragments = heard.takes_fragments;
        } else if (dispatcher->neighbors.count == CW_UD3TN_NEIGHBORS_MAX) {
            cw_log_warning("ignoring the link to %s: there are too many", heard.name);
        } else {
            known = memcpy(CW_NEW(neighbor), &heard, sizeof heard);
            cw_table_insert(&dispatcher->neighbors, &known->node, node_hash(&known->eid));
            return;
        }
    }
    free(heard.name);
}

bool cw_ud3tn_dispatcher_is_up(const cw_ud3tn_dispatcher *dispatcher, const cw_eid *node)
{
    const neighbor *known = find(dispatcher, node);
    return known && known->up;
}

static bool is_usable(const hop_search *self, const neighbor *hop)
{
    for (size_t i = 0; i < self->attempts->count; i++)
        if (self->attempts->tried[i] == hop)
            return false;
    return hop && hop->up;
}

static void complain_once(hop_search *self, const cw_eid *next)
{
    cw_ud3tn_dispatcher *dispatcher = self->dispatcher;
    cw_pattern_text pattern = cw_pattern_format(&self->advice->hop.match.pattern);
    uint64_t route = cw_hash(pattern.text, strlen(pattern.text)) ^ node_hash(next);
    for (size_t i = 0; i < dispatcher->complaint_count; i++)
        if (dispatcher->complaints[i] == route)
            return;

    /* A route that is remembered is logged once. The rest share one rate limit. */
    static cw_log_site shared;
    cw_log_site own = {0};
    bool remembered = dispatcher->complaint_count < COMPLAINTS_MAX;
    if (remembered)
        dispatcher->complaints[dispatcher->complaint_count++] = route;
    cw_log_write(remembered ? &own : &shared, CW_LOG_WARNING,
                 "uD3TN cannot use the route to %s: it has no link to %s; give it one with --link",
                 pattern.text, cw_eid_format(next).text);
}

/* The gateway can store and fragment, so it is also given what it cannot forward just yet. */
static const neighbor *through_gateway(hop_search *self)
{
    const cw_ud3tn_advice *advice = self->advice;
    const cw_fib_match *match = &advice->hop.match;
    bool later =
        match->verdict == CW_FIB_WAITING || match->verdict == CW_FIB_TOO_LARGE ||
        (match->verdict == CW_FIB_OUT_OF_WINDOW && match->attributes->window.from > advice->time);
    if (!advice->found && !later) {
        self->why_none = cw_fib_verdict_text(match->verdict);
        return NULL;
    }
    const neighbor *gateway = find(self->dispatcher, &advice->hop.next);
    if (!gateway)
        complain_once(self, &advice->hop.next);
    else
        self->why_none = "the link to the gateway is down or has failed";
    return is_usable(self, gateway) ? gateway : NULL;
}

static cw_fib_link_state resolve(void *context, const cw_eid *gateway, cw_fib_link *link)
{
    const hop_search *self = context;
    link->handle = find(self->dispatcher, gateway);
    if (!link->handle)
        return CW_FIB_NO_LINK;
    return is_usable(self, link->handle) ? CW_FIB_LINK_READY : CW_FIB_LINK_WAITING;
}

static bool plan_fragments(hop_search *self, const neighbor *hop, uint64_t limit)
{
    const cw_aap2_event *event = self->event;
    if (!is_usable(self, hop) || !hop->takes_fragments || limit <= event->fragment_overhead)
        return false;
    self->fragment = limit - event->fragment_overhead;
    return event->payload_length / self->fragment < CW_UD3TN_FRAGMENTS_MAX;
}

/* A controller has no links, so its table is searched with uD3TN's. */
static const neighbor *by_own_links(hop_search *self)
{
    const cw_ud3tn_advice *advice = self->advice;
    cw_fib_query query = {&advice->hop.next, advice->time, 0, resolve, self, NULL};
    cw_fib_match match;
    if (advice->found && !cw_fib_resolve(advice->table, &query, &match) &&
        match.verdict != CW_FIB_WAITING)
        complain_once(self, &advice->hop.next);

    query.destination = &self->event->destination;
    query.size = self->event->size;
    if (cw_fib_lookup(advice->table, &query, &match))
        return match.link.handle;
    if (match.verdict == CW_FIB_TOO_LARGE &&
        plan_fragments(self, match.link.handle, match.link.max_bundle_size))
        return match.link.handle;
    if (match.verdict != CW_FIB_UNRESOLVED || !advice->found)
        self->why_none = cw_fib_verdict_text(match.verdict);
    return NULL;
}

static const neighbor *choose(hop_search *self)
{
    const cw_ud3tn_advice *advice = self->advice;
    const neighbor *destination = find(self->dispatcher, &self->event->destination);
    if (is_usable(self, destination))
        return destination;
    if (!advice->table)
        self->why_none = "the gateway's table has not come yet";
    else if (!advice->found && advice->hop.match.verdict == CW_FIB_CHOSEN)
        self->why_none = "its route leads back to uD3TN";
    else
        return advice->hop.direct ? by_own_links(self) : through_gateway(self);
    return NULL;
}

cw_aap2_plan cw_ud3tn_dispatch(cw_ud3tn_dispatcher *dispatcher, const cw_aap2_event *event,
                               const cw_ud3tn_advice *advice)
{
    if (event->reason == CW_AAP2_TX_SUCCEEDED)
        return (cw_aap2_plan){0};
    attempts *past = &dispatcher->attempts_by_bundle[event->identity % ATTEMPT_SLOTS];
    if (event->reason == CW_AAP2_NO_FIB_ENTRY || event->reason == CW_AAP2_LINK_INACTIVE)
        *past = (attempts){.identity = event->identity};

    hop_search self = {dispatcher, event, advice, past, 0, NULL};
    const neighbor *hop = NULL;
    if (cw_eid_is_null(&event->destination))
        self.why_none = "that names no node";
    else if (past->identity != event->identity || past->count == CW_UD3TN_ATTEMPTS_MAX)
        self.why_none = "uD3TN could not send it";
    else
        hop = choose(&self);

    if (hop) {
        past->tried[past->count++] = hop;
        return (cw_aap2_plan){hop->name, self.fragment};
    }
    if (self.why_none)
        cw_log_warning("no next hop for a bundle to %s: %s",
                       cw_eid_format(&event->destination).text, self.why_none);
    return (cw_aap2_plan){0};
}
