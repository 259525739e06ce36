#include "gateway/forward/adjacency.h"

/* Reading starts this long before a contact, so that none of the contact is spent on the disk. */
#define READ_AHEAD_TIME (2 * CW_SECOND)

enum {
    SHRINKAGE = 8,
    SMALLEST_SAFE_SIZE = 512,

    /* The safe size doubles when a link has carried this many times as much without a break. */
    PROOF = 32,

    /* A link is steady again when it has lasted this many times as long as when it broke. */
    STEADY = 4,

    SHORTEST_TURN = 16 << 10,
    TURN_WITHOUT_A_RATE = 4 << 20,
};

static void wake_link(cw_egress *egress)
{
    cw_adjacency *adjacency = egress->adjacency;
    if (cw_adjacency_is_usable(adjacency))
        adjacency->link->ops->wake(adjacency->link);
}

static void hold_link(cw_source *source, bool held)
{
    cw_link *link = CW_CONTAINER(source, cw_adjacency, source)->link;
    link->ops->hold(link, held);
}

void cw_adjacency_configure(cw_adjacency *adjacency, const cw_adjacency_settings *settings)
{
    adjacency->settings = *settings;
    adjacency->egress.capacity = settings->queue;
    if (adjacency->egress.bulk_share != settings->bulk_share)
        for (size_t priority = 0; priority < CW_PRIORITIES; priority++)
            adjacency->egress.queues[priority].owed_to_bulk = 0;
    adjacency->egress.bulk_share = settings->bulk_share;
    adjacency->neighbor_hash = (uint32_t)cw_eid_hash(&settings->neighbor);
}

void cw_adjacency_init(cw_adjacency *adjacency, const cw_adjacency_settings *settings, cw_time wall)
{
    *adjacency =
        (cw_adjacency){.source.hold = hold_link, .down_since = CW_NEVER, .safe_size = UINT64_MAX};
    cw_egress_init(&adjacency->egress, 0, wake_link);
    adjacency->egress.adjacency = adjacency;
    for (size_t priority = 0; priority < CW_PRIORITIES; priority++)
        cw_list_init(&adjacency->transfers[priority]);
    cw_adjacency_configure(adjacency, settings);
    cw_adjacency_follow_contacts(adjacency, wall);
}

/* Returns the first contact that is not over at `wall`. */
static cw_contact contact_from(const cw_adjacency_settings *settings, cw_time wall)
{
    if (settings->disabled)
        return (cw_contact){.from = CW_NEVER, .until = CW_NEVER};
    if (!settings->contact_count)
        return (cw_contact){.from = CW_ALWAYS, .until = CW_NEVER};
    size_t low = 0, high = settings->contact_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (settings->contacts[middle].until <= wall)
            low = middle + 1;
        else
            high = middle;
    }
    return low < settings->contact_count ? settings->contacts[low]
                                         : (cw_contact){.from = CW_NEVER, .until = CW_NEVER};
}

cw_contact cw_adjacency_contact_at(const cw_adjacency *adjacency, cw_time wall)
{
    cw_contact contact = contact_from(&adjacency->settings, wall);
    contact.rate = contact.rate ? contact.rate : adjacency->settings.rate;
    return contact;
}

cw_time cw_adjacency_follow_contacts(cw_adjacency *adjacency, cw_time wall)
{
    cw_contact contact = adjacency->contact = contact_from(&adjacency->settings, wall);
    cw_time reading_starts = cw_time_plus(contact.from, -READ_AHEAD_TIME);
    adjacency->in_contact = contact.from <= wall;
    adjacency->imminent = !adjacency->in_contact && reading_starts <= wall;
    return adjacency->in_contact ? contact.until
           : adjacency->imminent ? contact.from
                                 : reading_starts;
}

void cw_adjacency_note_breaks(cw_adjacency *adjacency, uint64_t size, cw_time now)
{
    if (size <= SMALLEST_SAFE_SIZE)
        return;
    uint64_t smaller = CW_MAX(size / SHRINKAGE, SMALLEST_SAFE_SIZE);
    adjacency->safe_size = CW_MIN(adjacency->safe_size, smaller);
    adjacency->steady_after = CW_MAX(STEADY * (now - adjacency->usable_since), CW_SECOND);
}

void cw_adjacency_note_sent(cw_adjacency *adjacency, uint64_t size)
{
    adjacency->sent.bundles++;
    adjacency->sent.bytes += size;
    adjacency->carried += size;
    if (adjacency->carried / PROOF >= adjacency->safe_size) {
        adjacency->safe_size *= 2;
        adjacency->carried = 0;
    }
}

uint64_t cw_adjacency_safe_size(cw_adjacency *adjacency, cw_time now)
{
    if (now - adjacency->usable_since >= adjacency->steady_after)
        adjacency->safe_size = UINT64_MAX;
    return adjacency->safe_size;
}

/* The share is settled between transfers, so none above bulk may take more than about a second. */
uint64_t cw_adjacency_longest_turn(const cw_adjacency *adjacency, cw_priority priority)
{
    uint64_t rate = cw_adjacency_rate(adjacency);
    if (!adjacency->settings.bulk_share || priority == CW_PRIORITY_BULK)
        return UINT64_MAX;
    return rate ? CW_MAX(rate / 8, SHORTEST_TURN) : TURN_WITHOUT_A_RATE;
}

static void add_name(cw_table *gateways, cw_adjacency *adjacency, size_t index, cw_eid gateway)
{
    cw_adjacency_name *name = &adjacency->names[index];
    *name = (cw_adjacency_name){.adjacency = adjacency, .gateway = gateway};
    uint64_t hash = cw_eid_hash(&gateway);
    cw_table_node *twin = cw_table_find(gateways, hash);
    if (twin)
        adjacency->has_twin = CW_CONTAINER(twin, cw_adjacency_name, entry)->adjacency->has_twin =
            true;
    cw_table_insert(gateways, &name->entry, hash);
}

static void add_names(cw_table *gateways, cw_adjacency *adjacency)
{
    const cw_adjacency_settings *settings = &adjacency->settings;
    adjacency->has_twin = false;
    if (!settings->sends)
        return;
    if (!cw_eid_is_null(&settings->neighbor))
        add_name(gateways, adjacency, 0, cw_eid_node(&settings->neighbor));
    /* DPP derives this gateway from a domain's name. */
    if (settings->domain)
        add_name(gateways, adjacency, 1,
                 (cw_eid){CW_EID_DTN,
                          .dtn = {settings->domain, "", (uint16_t)strlen(settings->domain), 0}});
}

void cw_adjacencies_set(cw_adjacencies *adjacencies, cw_adjacency *const *items, size_t count)
{
    cw_table_free(&adjacencies->gateways);
    free(adjacencies->items);
    adjacencies->items = count ? cw_resize(NULL, count, sizeof *items) : NULL;
    adjacencies->count = count;
    for (size_t i = 0; i < count; i++) {
        adjacencies->items[i] = items[i];
        items[i]->rank = i;
        add_names(&adjacencies->gateways, items[i]);
    }
}

/* A link whose contact is about to begin is not ready, but comes before those that are not. */
typedef enum readiness {
    UNUSABLE,
    IMMINENT,
    READY
} readiness;

static readiness readiness_at(const cw_adjacency *adjacency, cw_time wall)
{
    if (wall != CW_AT_PRESENT)
        return contact_from(&adjacency->settings, wall).from <= wall ? READY : UNUSABLE;
    return cw_adjacency_is_usable(adjacency) ? READY : adjacency->imminent ? IMMINENT : UNUSABLE;
}

cw_fib_link_state cw_adjacencies_resolve(void *context, const cw_eid *gateway, cw_fib_link *link)
{
    const cw_adjacencies_at *at = context;
    cw_eid node = cw_eid_node(gateway);
    cw_adjacency *best = NULL;
    readiness best_readiness = UNUSABLE;

    for (cw_table_node *entry = cw_table_find(&at->adjacencies->gateways, cw_eid_hash(&node));
         entry; entry = cw_table_find_next(entry)) {
        const cw_adjacency_name *name = CW_CONTAINER(entry, cw_adjacency_name, entry);
        cw_adjacency *each = name->adjacency;
        if (!each->link || !cw_eid_equal(&name->gateway, &node))
            continue;
        readiness its = readiness_at(each, at->wall);
        if (!best || its > best_readiness || (its == best_readiness && each->rank < best->rank)) {
            best = each;
            best_readiness = its;
        }
    }
    if (!best)
        return CW_FIB_NO_LINK;
    *link = (cw_fib_link){best, best->settings.rate, best->link->max_bundle_size};
    return best_readiness == READY ? CW_FIB_LINK_READY : CW_FIB_LINK_WAITING;
}

cw_contact cw_adjacencies_next_contact(void *context, const cw_eid *gateway, cw_time time)
{
    const cw_adjacencies_at *at = context;
    cw_eid node = cw_eid_node(gateway);
    cw_contact first = {.from = CW_ALWAYS, .until = CW_NEVER};
    bool found = false;
    for (cw_table_node *entry = cw_table_find(&at->adjacencies->gateways, cw_eid_hash(&node));
         entry; entry = cw_table_find_next(entry)) {
        const cw_adjacency_name *name = CW_CONTAINER(entry, cw_adjacency_name, entry);
        if (!name->adjacency->link || !cw_eid_equal(&name->gateway, &node))
            continue;
        cw_contact its = contact_from(&name->adjacency->settings, time);
        if (!found || its.from < first.from)
            first = its;
        found = true;
    }
    return first;
}
