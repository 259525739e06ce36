#include "gateway/forward/forwarder.h"

#include "gateway/forward/backoff.h"
#include "gateway/forward/reassemble.h"
#include "gateway/forward/rebook.h"

enum {
    SLICE = 1024
};

/*
 * This is the most time that a loss of power takes off an age, if there is then no wall clock to go
 * by. A clock that is trusted now will probably be there.
 */
#define ANCHOR_INTERVAL CW_MINUTE
#define TRUSTED_ANCHOR_INTERVAL (10 * CW_MINUTE)

/* A smaller step of the wall clock is not worth a write. */
#define ANCHOR_TOLERANCE CW_SECOND

/* Setting up */

void cw_forwarder_init(cw_forwarder *forwarder, const cw_forwarder_settings *settings,
                       const cw_forwarder_host *host, const cw_fib *fib, uint64_t random)
{
    *forwarder = (cw_forwarder){
        .host = *host,
        .fib = fib,
        .seen = cw_seen_new(),
        .sequence = cw_sequence_start(random),
        .nonces.random = host->random,
        .due = CW_ALWAYS,
        .contacts_due = CW_NEVER,
        .room_rests_until = CW_ALWAYS,
        .joining_due = CW_ALWAYS,
    };
    cw_list_init(&forwarder->adjacencies.listeners);
    cw_list_init(&forwarder->endpoints);
    cw_sources_init(&forwarder->sources);
    cw_flows_init(&forwarder->flows);
    cw_fragments_init(&forwarder->fragments);
    cw_disk_init(&forwarder->disk);
    cw_reporter_init(&forwarder->reporter);
    cw_forwarder_configure(forwarder, settings);
}

void cw_forwarder_configure(cw_forwarder *forwarder, const cw_forwarder_settings *settings)
{
    forwarder->settings = *settings;
    forwarder->configuration++;
    forwarder->disk.room.limits = settings->store;
    forwarder->disk.room.max_bundle_size = settings->max_bundle_size;
    forwarder->room_due = CW_ALWAYS;
    cw_forwarder_reroute(forwarder);
}

/* An anchor matters only to stored bundles, and each batch that adds some has a fresh one. */
static void save_anchor(cw_forwarder *forwarder, cw_time when)
{
    cw_disk *disk = &forwarder->disk;
    if (cw_disk_amount(disk).bundles)
        disk->anchor_due = CW_MIN(disk->anchor_due, when);
}

void cw_forwarder_start(cw_forwarder *forwarder, const cw_anchor *anchor, cw_instant clocks,
                        uint64_t boot)
{
    cw_anchor fresh = {CW_MAX(clocks.wall, 0), clocks, boot};
    bool resumes = anchor && forwarder->ledger.restored;
    forwarder->timeline = cw_timeline_resume(resumes ? anchor : &fresh, clocks, boot,
                                             forwarder->settings.clock_untrusted);
    forwarder->configuration++; /* what was restored came under the settings of an earlier run */
    save_anchor(forwarder, CW_ALWAYS);
    forwarder->host.wake(forwarder->host.context);
}

void cw_forwarder_set_time(cw_forwarder *forwarder, cw_instant clocks)
{
    cw_duration step = cw_timeline_advance(&forwarder->timeline, clocks);
    if (!step)
        return;
    forwarder->clock_steps++;
    forwarder->contacts_due = CW_ALWAYS;
    if (llabs(step) >= ANCHOR_TOLERANCE)
        save_anchor(forwarder, CW_ALWAYS);
    cw_forwarder_rebook(forwarder);
}

/* Endpoints */

static void route_endpoint(cw_forwarder *forwarder, const cw_eid *eid)
{
    for (cw_priority priority = 0; priority < CW_PRIORITIES; priority++) {
        cw_flow_key key = {.destination = *eid, .priority = priority};
        cw_flow *flow = cw_flows_find(&forwarder->flows, &key);
        if (flow)
            cw_held_route(forwarder, flow);
    }
}

void cw_forwarder_register(cw_forwarder *forwarder, cw_endpoint *endpoint, const cw_eid *eid,
                           void (*wake)(cw_egress *egress))
{
    const uint64_t capacity = 16 << 20;
    endpoint->eid = cw_eid_clone(eid);
    cw_egress_init(&endpoint->egress, capacity, wake);
    cw_list_append(&forwarder->endpoints, &endpoint->node);
    route_endpoint(forwarder, eid);
    if (forwarder->has_held_ciphertext)
        cw_forwarder_reroute(forwarder);
}

void cw_forwarder_unregister(cw_forwarder *forwarder, cw_endpoint *endpoint)
{
    cw_list_remove(&endpoint->node);
    cw_held_evacuate(forwarder, &endpoint->egress);
    free(endpoint->eid);
}

/* Work that comes with time */

static void review_flows(cw_forwarder *forwarder)
{
    for (size_t count = 0; count < SLICE; count++) {
        cw_flow *flow = cw_flows_next_to_review(&forwarder->flows);
        if (!flow)
            return;
        cw_held_refresh_route(forwarder, flow);
        if (flow->egress && !flow->live) /* its link does not pull yet */
            cw_held_fill_queue(forwarder, flow->egress, flow->key.priority);
        if (flow->live && cw_disk_first(&forwarder->disk, CW_COPY_AWAITING_ROOM))
            forwarder->room_due = CW_ALWAYS;
    }
}

/* A bundle that a link has is checked again if it comes back. */
static void expire(cw_forwarder *forwarder)
{
    for (size_t count = 0; count < SLICE; count++) {
        cw_heap_node *first = cw_heap_first(&forwarder->expiries);
        if (!first || first->key >= cw_forwarder_now(forwarder))
            return;
        cw_held *held = CW_CONTAINER(first, cw_held, expiry);
        if (held->state == CW_HELD_TAKEN)
            cw_heap_remove(&forwarder->expiries, first);
        else
            cw_held_drop(forwarder, held, CW_DROP_EXPIRED, NULL);
    }
}

static cw_time linger_ends(const cw_forwarder *forwarder)
{
    const cw_held *oldest = cw_disk_first(&forwarder->disk, CW_COPY_LINGERING);
    return !oldest ? CW_NEVER : forwarder->stopping ? CW_ALWAYS : oldest->arrived + CW_LINGER;
}

/* Each bundle is moved to the back before its turn, since that turn may drop any of the others. */
static void offer_room(cw_forwarder *forwarder)
{
    cw_disk *disk = &forwarder->disk;
    uint64_t count = disk->room.copies[CW_COPY_AWAITING_ROOM].bundles;
    forwarder->room_due = CW_NEVER;
    /* A microsecond's rest for each bundle keeps a long list from taking up the processor. */
    forwarder->room_rests_until = cw_forwarder_now(forwarder) + (cw_duration)count;
    for (cw_held *held; count-- > 0 && (held = cw_disk_first(disk, CW_COPY_AWAITING_ROOM));) {
        cw_disk_set(disk, held, CW_COPY_AWAITING_ROOM);
        cw_held_seek_room(forwarder, held);
    }
}

static cw_time room_due(const cw_forwarder *forwarder)
{
    if (!cw_disk_first(&forwarder->disk, CW_COPY_AWAITING_ROOM))
        return CW_NEVER;
    return forwarder->stopping ? CW_ALWAYS
                               : CW_MAX(forwarder->room_due, forwarder->room_rests_until);
}

static void admit_reports(cw_forwarder *forwarder)
{
    for (cw_buffer *report; cw_reporter_take(&forwarder->reporter, &report);)
        cw_admit_created(forwarder, report, NULL, NULL);
}

static void release_sources(cw_forwarder *forwarder)
{
    if (forwarder->sources.burst_ends <= cw_forwarder_now(forwarder))
        cw_sources_release(&forwarder->sources, CW_HOLD_BURST);
    if (!cw_room_is_behind(&forwarder->disk.room))
        cw_sources_release(&forwarder->sources, CW_HOLD_DISK);
}

/* A sender that can keep its bundles does so while the disk refuses ours. At a stop, all must. */
static void give_up_pending(cw_forwarder *forwarder)
{
    cw_disk *disk = &forwarder->disk;
    for (uint64_t count = disk->room.copies[CW_COPY_PENDING].bundles; count > 0; count--) {
        cw_held *held = cw_disk_first(disk, CW_COPY_PENDING);
        if (!held)
            return;
        cw_disk_set(disk, held, CW_COPY_PENDING);
        if (forwarder->stopping)
            cw_held_drop(forwarder, held, CW_DROP_STORE_FULL,
                         "the gateway is stopping, and the disk has no room for it");
        else if (held->receipt && held->receipt->refusable && held->state != CW_HELD_TAKEN)
            cw_held_drop(forwarder, held, CW_DROP_STORE_FULL, NULL);
    }
}

static void submit_batch(cw_forwarder *forwarder)
{
    cw_disk *disk = &forwarder->disk;
    bool was_failing = disk->failing;
    if (forwarder->stopping && disk->rests_until != CW_ALWAYS)
        give_up_pending(forwarder);
    cw_batch *batch = cw_disk_begin_batch(disk, &forwarder->timeline.present);
    if (was_failing && !disk->failing)
        forwarder->room_due = CW_ALWAYS;
    cw_duration interval =
        cw_forwarder_trusts_clock(forwarder) ? TRUSTED_ANCHOR_INTERVAL : ANCHOR_INTERVAL;
    if (!forwarder->stopping)
        save_anchor(forwarder, cw_forwarder_now(forwarder) + interval);
    if (batch)
        forwarder->host.storage.submit(forwarder->host.storage.context, batch);
}

static cw_time earliest(const cw_time *times, size_t count)
{
    cw_time first = CW_NEVER;
    for (size_t i = 0; i < count; i++)
        first = CW_MIN(first, times[i]);
    return first;
}

cw_ticks cw_forwarder_work(cw_forwarder *forwarder)
{
    cw_time now = cw_forwarder_now(forwarder);
    forwarder->due = CW_ALWAYS; /* whatever is planned from here on is found below */

    if (forwarder->contacts_due <= now)
        cw_links_follow_contacts(forwarder);
    review_flows(forwarder);
    cw_backoff_resume(forwarder);
    if (forwarder->joining_due <= now && !forwarder->stopping)
        cw_reassemble(forwarder);
    expire(forwarder);
    admit_reports(forwarder);
    cw_time booking_due = cw_rebook(forwarder);
    if (room_due(forwarder) <= now)
        offer_room(forwarder);
    while (linger_ends(forwarder) <= now)
        cw_held_seek_room(forwarder, cw_disk_first(&forwarder->disk, CW_COPY_LINGERING));
    submit_batch(forwarder);
    release_sources(forwarder);
    cw_held_trim_flows(forwarder);

    const cw_heap_node *expiry = cw_heap_first(&forwarder->expiries);
    const cw_heap_node *pause = cw_heap_first(&forwarder->flows.pauses);
    bool more = !cw_flows_are_reviewed(&forwarder->flows) || forwarder->flows.unbooked.count ||
                !cw_list_empty(&forwarder->reporter.unsent);
    const cw_time dues[] = {
        more ? CW_ALWAYS : forwarder->contacts_due,
        booking_due,
        pause ? pause->key : CW_NEVER,
        forwarder->stopping ? CW_NEVER : forwarder->joining_due,
        expiry ? cw_time_plus(expiry->key, 1) : CW_NEVER,
        room_due(forwarder),
        linger_ends(forwarder),
        cw_disk_due(&forwarder->disk),
        forwarder->sources.burst_ends,
    };
    cw_time due = earliest(dues, CW_COUNT(dues));
    forwarder->due = due <= now ? CW_ALWAYS : due;
    return cw_timeline_to_uptime(&forwarder->timeline, forwarder->due);
}

/* The store */

void cw_forwarder_batch_done(cw_forwarder *forwarder)
{
    cw_disk *disk = &forwarder->disk;
    bool was_failing = disk->failing;
    cw_disk_end_batch(disk, cw_forwarder_now(forwarder));
    for (cw_held *held; (held = cw_disk_next_saved(disk));)
        cw_held_saved(forwarder, held);

    for (cw_read *read; (read = CW_LIST_SHIFT(&disk->batch.reads, cw_read, node));) {
        if (read->done)
            read->done(read->context, read->bytes, read->error);
        else
            cw_held_loaded(forwarder, read->context, read->bytes, read->error);
        free(read->error);
        free(read);
    }
    if (disk->rests_until != CW_ALWAYS)
        give_up_pending(forwarder);
    if (was_failing && !disk->failing)
        forwarder->room_due = CW_ALWAYS;
    if (forwarder->joining_due == CW_NEVER)
        forwarder->joining_due = CW_ALWAYS;
    cw_forwarder_plan(forwarder, CW_ALWAYS);
}

void cw_forwarder_read(cw_forwarder *forwarder, const cw_held *held, cw_read_fn *done,
                       void *context)
{
    cw_disk_read(&forwarder->disk, held, done, context);
    cw_forwarder_plan(forwarder, CW_ALWAYS);
}

/* Stopping */

void cw_forwarder_stop(cw_forwarder *forwarder)
{
    admit_reports(forwarder);
    forwarder->stopping = true;
    cw_disk_flush(&forwarder->disk);
    save_anchor(forwarder, CW_ALWAYS);
    cw_forwarder_reroute(forwarder);
}

bool cw_forwarder_has_stopped(const cw_forwarder *forwarder)
{
    const cw_disk *disk = &forwarder->disk;
    for (cw_copy copy = CW_COPY_LINGERING; copy < CW_COPY_SAVED; copy++)
        if (cw_disk_first(disk, copy))
            return false;
    return forwarder->stopping && !disk->busy && cw_disk_due(disk) == CW_NEVER;
}

void cw_forwarder_free(cw_forwarder *forwarder)
{
    cw_disk *disk = &forwarder->disk;
    forwarder->stopping = true;
    for (cw_copy copy = CW_COPY_LINGERING; copy < CW_COPY_SAVED; copy++)
        for (cw_held *held; (held = cw_disk_first(disk, copy));)
            cw_held_drop(forwarder, held, CW_DROP_STORE_FULL, "the gateway has stopped");
    for (cw_held *held; (held = cw_disk_first(disk, CW_COPY_SAVED));)
        cw_held_abandon(forwarder, held);
    for (cw_buffer *report; cw_reporter_take(&forwarder->reporter, &report);)
        cw_buffer_release(report);

    cw_adjacencies_set(&forwarder->adjacencies, NULL, 0);
    cw_flows_free(&forwarder->flows);
    cw_planner_free(&forwarder->planner);
    cw_fragments_free(&forwarder->fragments);
    cw_disk_free(disk);
    cw_heap_free(&forwarder->expiries);
    cw_refused_free(&forwarder->refused);
    free(forwarder->seen);
}
