#include "gateway/forward/planner.h"

enum {
    RECENT_SETS = 256,
    RECENT_WAYS = 4,
    HOP_GROWTH = 64, /* more than a hop adds to a bundle between ipn nodes */

    /* A path is used again until its arrival has slipped by this part of the journey. */
    SLIP_PART = 16,

    /* A stream of bundles is timed and booked in blocks, each of this part of what it has sent. */
    BLOCK_PART = 16,
    LARGEST_BLOCK = 256 << 10,
};
#define LEAST_SLIP CW_SECOND
#define BLOCK_TIME (100 * CW_MILLISECOND)
#define RECENT_TIME (10 * CW_SECOND)

/* What a search found, for the bundles that follow and are much like the one that it was for. */
typedef struct cw_recent_path {
    cw_booking booking;
    cw_time arrival; /* CW_NEVER if there was no path */
    cw_path path;
    cw_itinerary itinerary;

    uint64_t carried;
    cw_path_load block; /* for which the path was last timed */
    uint64_t unbooked;  /* the bytes of that block that only the first hop has booked yet */
} recent_path;

/* The plan */

static bool is_in_plan(const cw_forwarder_settings *settings, uint64_t node)
{
    for (size_t i = 0; i < settings->plan_count; i++)
        if (settings->plan[i].sender == node || settings->plan[i].receiver == node)
            return true;
    return false;
}

typedef struct contact_list {
    cw_plan_contact *items;
    size_t count, capacity;
} contact_list;

static void add_contact(contact_list *list, cw_plan_contact contact)
{
    list->items = cw_grow(list->items, &list->capacity, list->count + 1, sizeof contact);
    list->items[list->count++] = contact;
}

/* A link with no schedule is one contact without an end. */
static void add_link(contact_list *list, uint64_t node, const cw_adjacency *adjacency)
{
    static const cw_contact endless = {.from = CW_ALWAYS, .until = CW_NEVER};
    const cw_adjacency_settings *link = &adjacency->settings;
    for (size_t i = 0; i < CW_MAX(link->contact_count, 1); i++) {
        cw_contact contact = link->contact_count ? link->contacts[i] : endless;
        contact.rate = contact.rate ? contact.rate : link->rate;
        add_contact(list, (cw_plan_contact){node, cw_eid_packed_node(&link->neighbor), contact,
                                            (uint32_t)adjacency->rank});
    }
}

void cw_planner_set(cw_planner *planner, const cw_forwarder_settings *settings,
                    const cw_adjacencies *adjacencies)
{
    uint32_t epoch = planner->epoch + 1;
    uint64_t node = cw_eid_packed_node(&settings->node);
    cw_planner_free(planner);
    *planner = (cw_planner){NULL, node, adjacencies, epoch, epoch, .searches = planner->searches};
    if (!settings->plan_count || !node)
        return;

    contact_list list = {0};
    for (size_t i = 0; i < settings->plan_count; i++)
        if (settings->plan[i].sender != node)
            add_contact(&list, settings->plan[i]);
    for (size_t i = 0; i < adjacencies->count; i++) {
        const cw_adjacency *adjacency = adjacencies->items[i];
        if (adjacency->settings.sends && !adjacency->settings.disabled &&
            is_in_plan(settings, cw_eid_packed_node(&adjacency->settings.neighbor)))
            add_link(&list, node, adjacency);
    }
    planner->plan = cw_plan_new(list.items, list.count);
    planner->recent = cw_alloc((size_t)RECENT_SETS * RECENT_WAYS * sizeof *planner->recent);
    free(list.items);
}

void cw_planner_free(cw_planner *planner)
{
    cw_plan_free(planner->plan);
    free(planner->recent);
}

/*
 * A gateway within the domain is reached by the plan even if a link leads straight there, since
 * that link's next contact may be far off. A static route to a neighbor itself overrides the plan.
 */
uint64_t cw_planner_target(const cw_planner *planner, const cw_eid *destination,
                           const cw_fib_match *match)
{
    if (!planner->plan || (match->verdict != CW_FIB_CHOSEN && match->verdict != CW_FIB_WAITING))
        return 0;
    const cw_route_attributes *route = match->last;
    if (route->source->kind == CW_ROUTE_PLAN)
        return route->origin;
    const cw_adjacency *link = match->link.handle;
    uint64_t gateway = cw_eid_packed_node(&route->gateway);
    bool planned = link && !link->settings.border && gateway != cw_eid_packed_node(destination) &&
                   cw_plan_find(planner->plan, gateway) != CW_PLAN_NO_NODE;
    return planned ? gateway : 0;
}

/* Searching */

typedef struct first_hops {
    const cw_planner *planner;
    const cw_booking *booking;
    bool strict; /* links that are failing, or perhaps too small for the bundle, do not count */
} first_hops;

static bool takes(const cw_adjacency *adjacency, const cw_booking *booking)
{
    return adjacency->link && (booking->may_fragment ||
                               booking->load.size + HOP_GROWTH <= adjacency->link->max_bundle_size);
}

static bool may_begin(const cw_plan_query *query, const cw_plan_contact *contact)
{
    const first_hops *it = query->context;
    const cw_adjacency *adjacency = it->planner->adjacencies->items[contact->link];
    bool failed = adjacency->failing && contact->contact.from == adjacency->contact.from;
    return it->strict ? takes(adjacency, it->booking) && !failed : adjacency->link != NULL;
}

static cw_time search(const first_hops *rules, uint64_t avoid, cw_path *path)
{
    const cw_booking *booking = rules->booking;
    const cw_plan *plan = rules->planner->plan;
    cw_plan_query query = {rules->planner->node, booking->load, avoid, may_begin, rules};
    if (booking->may_fragment)
        return cw_plan_search_in_pieces(plan, &query, booking->target, path);
    return cw_plan_search(plan, &query, booking->target, path) ? cw_path_arrival(path) : CW_NEVER;
}

static bool has_failing_link(const cw_adjacencies *adjacencies)
{
    for (size_t i = 0; i < adjacencies->count; i++)
        if (adjacencies->items[i]->failing)
            return true;
    return false;
}

static bool is_in_time(cw_time arrival, const cw_booking *booking)
{
    return arrival != CW_NEVER && arrival <= booking->deadline;
}

/* With no better hope, a bundle goes back, or tries a link that it would otherwise pass over. */
cw_time cw_planner_find(const cw_planner *planner, const cw_booking *booking, cw_path *path)
{
    first_hops rules = {planner, booking, .strict = true};
    cw_time arrival = search(&rules, booking->avoid, path);
    if (!is_in_time(arrival, booking) && booking->may_return && booking->avoid)
        arrival = search(&rules, 0, path);
    rules.strict = false;
    if (!is_in_time(arrival, booking) &&
        (!booking->may_fragment || has_failing_link(planner->adjacencies)))
        arrival = search(&rules, booking->avoid, path);
    return arrival;
}

/* Booking */

static unsigned size_class(uint64_t size)
{
    return 64 - (unsigned)__builtin_clzll(size | 1);
}

static uint64_t traits_of(const cw_booking *booking)
{
    return size_class(booking->load.size) << 4 | booking->load.priority << 2 |
           (unsigned)booking->may_fragment << 1 | booking->may_return;
}

static bool is_alike(const cw_planner *planner, const recent_path *recent,
                     const cw_booking *booking)
{
    const cw_booking *earlier = &recent->booking;
    return recent->itinerary.epoch == planner->epoch && earlier->target == booking->target &&
           earlier->avoid == booking->avoid && traits_of(earlier) == traits_of(booking) &&
           booking->load.ready - earlier->load.ready < RECENT_TIME;
}

/* Returns the path that was found for a bundle like this, or else the one to replace. */
static recent_path *recent_for(const cw_planner *planner, const cw_booking *booking)
{
    const uint64_t odd_constant = 0x9e3779b97f4a7c15;
    uint64_t mixed = (booking->avoid * odd_constant + traits_of(booking)) * odd_constant;
    uint64_t set = ((mixed + booking->target) * odd_constant >> 32) * RECENT_SETS >> 32;
    recent_path *ways = &planner->recent[set * RECENT_WAYS], *oldest = ways;
    for (recent_path *way = ways; way < ways + RECENT_WAYS; way++) {
        if (is_alike(planner, way, booking))
            return way;
        oldest = way->booking.load.ready < oldest->booking.load.ready ? way : oldest;
    }
    return oldest;
}

static bool fits_block(const recent_path *recent, const cw_booking *booking)
{
    return recent->unbooked + booking->load.size <= recent->block.size &&
           booking->load.ready - recent->block.ready < BLOCK_TIME &&
           is_in_time(cw_path_arrival(&recent->path) + BLOCK_TIME, booking);
}

static void end_block(cw_planner *planner, recent_path *recent)
{
    recent->block.size = recent->unbooked;
    if (recent->unbooked && recent->itinerary.epoch == planner->epoch)
        cw_path_book_later_hops(planner->plan, &recent->path, &recent->block);
    recent->block.size = recent->unbooked = 0;
}

/* Times the recent path afresh for a block. Returns whether it is in time, and about the best. */
static bool begin_block(const cw_planner *planner, recent_path *recent, const cw_booking *booking,
                        uint64_t size)
{
    cw_path_load block = {booking->load.ready, size, booking->load.priority};
    if (!cw_path_time(planner->plan, &recent->path, &block))
        return false;
    cw_time arrival = cw_path_arrival(&recent->path);
    cw_duration journey = recent->arrival - recent->booking.load.ready;
    if (!is_in_time(arrival, booking) ||
        arrival - recent->arrival > CW_MAX(journey / SLIP_PART, LEAST_SLIP))
        return false;
    recent->block = block;
    return true;
}

static bool still_serves(cw_planner *planner, recent_path *recent, const cw_booking *booking)
{
    if (recent->arrival == CW_NEVER || !takes(recent->itinerary.adjacency, booking))
        return false;
    if (fits_block(recent, booking))
        return true;
    end_block(planner, recent);
    uint64_t size = CW_MIN(recent->carried / BLOCK_PART, LARGEST_BLOCK);
    return (size >= 2 * booking->load.size && begin_block(planner, recent, booking, size)) ||
           begin_block(planner, recent, booking, booking->load.size);
}

/* `path` is NULL if none is in time. */
static void describe(const cw_planner *planner, const cw_booking *booking, const cw_path *path,
                     cw_itinerary *it)
{
    memset(it, 0, sizeof *it); /* its padding is hashed too */
    it->epoch = planner->epoch;
    it->target = booking->target;
    it->avoid = booking->avoid;
    it->returns = booking->may_return;
    it->hop_count = path ? path->hop_count : 0;
    for (size_t hop = 0; hop < it->hop_count; hop++)
        it->slots[hop] = path->hops[hop].slot;
    it->id = cw_hash(it, offsetof(cw_itinerary, slots) + it->hop_count * sizeof *it->slots) | 1;
    if (!path)
        return;
    const cw_plan_contact *first = &planner->plan->slots[it->slots[0]].planned;
    it->adjacency = planner->adjacencies->items[first->link];
    it->window = cw_contact_window(&first->contact);
    it->volume = cw_path_volume(planner->plan, path);
}

const cw_itinerary *cw_planner_book(cw_planner *planner, const cw_booking *booking)
{
    recent_path *recent = recent_for(planner, booking);
    bool alike = is_alike(planner, recent, booking);
    bool late = alike && booking->load.size >= recent->booking.load.size &&
                !is_in_time(recent->arrival, booking);
    if (!late && !(alike && still_serves(planner, recent, booking))) {
        end_block(planner, recent);
        planner->searches++;
        recent->carried = alike ? recent->carried : 0;
        recent->booking = *booking;
        recent->block = booking->load;
        recent->arrival = cw_planner_find(planner, booking, &recent->path);
        describe(planner, booking, recent->arrival == CW_NEVER ? NULL : &recent->path,
                 &recent->itinerary);
        late = !is_in_time(recent->arrival, booking);
        recent->block.size = 0;
    }
    if (late) {
        describe(planner, booking, NULL, &planner->late);
        return &planner->late;
    }
    cw_path_book_first_hop(planner->plan, &recent->path, &booking->load);
    recent->carried += booking->load.size;
    recent->unbooked += booking->load.size;
    if (recent->unbooked + booking->load.size > recent->block.size)
        end_block(planner, recent);
    return &recent->itinerary;
}

void cw_planner_release(cw_planner *planner, cw_flow *flow, uint64_t bytes, bool left)
{
    const cw_itinerary *itinerary = flow->key.itinerary;
    bytes = CW_MIN(bytes, flow->booked);
    flow->booked -= bytes;
    if (!bytes || (int32_t)(itinerary->epoch - planner->plan_epoch) < 0)
        return;
    for (size_t hop = 0; hop < (left ? 1 : itinerary->hop_count); hop++)
        cw_path_unbook(&planner->plan->slots[itinerary->slots[hop]], bytes, flow->key.priority);
}
