#include "plugins/ion/agent/outduct.h"

#include <bpP.h>

#include "base/log.h"
#include "base/memory.h"
#include "plugins/ion/agent/node.h"

enum {
    STEWARDSHIP = -1, /* This asks bpDequeue to keep the bundle until we report on it. */
    SKIPPED = 1, /* bpDequeue gives this as the ZCO of a bundle that ION itself has discarded. */
};

/* All of ION shares one lock, and each wait for it costs more than the work on a bundle. */
enum {
    BATCH_BUNDLES = 16,
    BATCH_BYTES = 512 << 10,
};

struct dequeued_batch {
    struct taken {
        cw_buffer *bundle;
        cw_priority priority;
        Object zco;
    } items[BATCH_BUNDLES];
    size_t count, bytes;
};

struct cw_outduct {
    VOutduct *state;
    Object queue;
    Object sorted_to; /* Unless this is 0, the queue is in order of priority up to this element. */
};

cw_outduct *cw_outduct_find(const char *name, cw_error *error)
{
    Sdr sdr = getIonsdr();
    VOutduct *state = NULL;
    PsmAddress found = 0;
    Outduct stored;
    /* The lock also waits for bpadmin to finish noting our process ID. */
    if (sdr_begin_xn(sdr)) {
        findOutduct(CW_ION_PROTOCOL, (char *)name, &state, &found);
        if (found)
            sdr_read(sdr, (char *)&stored, sdr_list_data(sdr, state->outductElt), sizeof stored);
        sdr_exit_xn(sdr);
    }
    if (!cw_ion_duct_is_ours("outduct", found ? &state->cloPid : NULL, error))
        return NULL;
    cw_outduct *duct = CW_NEW(cw_outduct);
    *duct = (cw_outduct){.state = state, .queue = stored.xmitBuffer};
    return duct;
}

bool cw_outduct_wait(cw_outduct *duct)
{
    sm_SemId semaphore = duct->state->semaphore;
    return !sm_SemEnded(semaphore) && sm_SemTake(semaphore) == 0 && !sm_SemEnded(semaphore);
}

void cw_outduct_wake(void *duct)
{
    sm_SemGive(((cw_outduct *)duct)->state->semaphore);
}

static cw_priority priority_at(Sdr sdr, Object element)
{
    unsigned char priority;
    sdr_read(sdr, (char *)&priority, sdr_list_data(sdr, element) + offsetof(Bundle, priority), 1);
    return CW_MIN(priority, CW_PRIORITY_EXPEDITED);
}

static bool is_sorted(Sdr sdr, const cw_outduct *duct)
{
    cw_priority behind = CW_PRIORITY_BULK;
    for (Object at = sdr_list_last(sdr, duct->queue); at; at = sdr_list_prev(sdr, at)) {
        cw_priority priority = priority_at(sdr, at);
        if (priority < behind)
            return false;
        if (at == duct->sorted_to)
            break;
        behind = priority;
    }
    return true;
}

/* Returns the bundle's new element. */
static Object move_before(Sdr sdr, Object element, Object place)
{
    Bundle bundle;
    Object address = sdr_list_data(sdr, element);
    sdr_stage(sdr, (char *)&bundle, address, sizeof bundle);
    sdr_list_delete(sdr, element, NULL, NULL);
    bundle.ductXmitElt = sdr_list_insert_before(sdr, place, address);
    sdr_write(sdr, address, (char *)&bundle, sizeof bundle);
    return bundle.ductXmitElt;
}

/*
 * ION orders bundles by priority only in the plan, and empties that into the duct's queue as fast
 * as it may. There an urgent bundle would wait behind the whole backlog.
 */
static void sort(Sdr sdr, const cw_outduct *duct)
{
    Object first_below[CW_PRIORITIES] = {0};
    for (Object at = sdr_list_first(sdr, duct->queue), next; at; at = next) {
        next = sdr_list_next(sdr, at);
        cw_priority priority = priority_at(sdr, at);
        Object place = first_below[priority];
        if (place)
            at = move_before(sdr, at, place);
        for (size_t above = priority + 1; above < CW_PRIORITIES; above++)
            if (first_below[above] == place)
                first_below[above] = at;
    }
}

static Object most_urgent(Sdr sdr, cw_outduct *duct)
{
    if (!is_sorted(sdr, duct))
        sort(sdr, duct);
    Object first = sdr_list_first(sdr, duct->queue), last = sdr_list_last(sdr, duct->queue);
    /* The first element may leave, and its address may be reused. */
    duct->sorted_to = last == first ? 0 : last;
    return first;
}

static cw_buffer *read_bundle(Sdr sdr, Object zco)
{
    vast size = zco_length(sdr, zco);
    cw_buffer *bundle = cw_buffer_new(cw_saturate_size((uint64_t)size));
    ZcoReader reader;
    zco_start_transmitting(zco, &reader);
    zco_track_file_offset(&reader);
    if (bundle && zco_transmit(sdr, &reader, size, (char *)bundle->data) == size) {
        bundle->size = (size_t)size;
        return bundle;
    }
    /* Reporting a failure would only bring the bundle back at once. */
    cw_log_error("a bundle of %lld bytes is left to expire: %s", (long long)size,
                 bundle ? "its payload's file is gone or has changed" : "out of memory");
    cw_buffer_release(bundle);
    zco_destroy(sdr, zco);
    return NULL;
}

static cw_outduct_move take(Sdr sdr, cw_outduct *duct, cw_ion_sender *sender,
                            struct dequeued_batch *batch)
{
    Object first = sm_SemEnded(duct->state->semaphore) ? 0 : most_urgent(sdr, duct);
    if (!first)
        return CW_OUTDUCT_IDLE;
    cw_priority priority = priority_at(sdr, first);
    if (!cw_ion_sender_wants(sender, priority))
        return CW_OUTDUCT_IDLE;
    Object zco;
    BpAncillaryData unused;
    if (bpDequeue(duct->state, &zco, &unused, STEWARDSHIP) < 0 || !zco)
        return CW_OUTDUCT_BROKEN;
    cw_buffer *bundle = zco == SKIPPED ? NULL : read_bundle(sdr, zco);
    if (bundle) {
        batch->items[batch->count++] = (struct taken){bundle, priority, zco};
        batch->bytes += bundle->size;
    }
    return CW_OUTDUCT_MOVED;
}

cw_outduct_move cw_outduct_feed(cw_outduct *duct, cw_ion_sender *sender)
{
    Sdr sdr = getIonsdr();
    if (!sdr_begin_xn(sdr))
        return CW_OUTDUCT_BROKEN;
    struct dequeued_batch batch = {0};
    cw_outduct_move move = CW_OUTDUCT_MOVED;
    for (int i = 0; move == CW_OUTDUCT_MOVED && i < BATCH_BUNDLES && batch.bytes < BATCH_BYTES; i++)
        move = take(sdr, duct, sender, &batch);
    /* A failure cancels the transaction, which puts the whole batch back in ION's queue. */
    bool kept = sdr_end_xn(sdr) == 0 && move != CW_OUTDUCT_BROKEN;
    for (const struct taken *taken = batch.items; taken < batch.items + batch.count; taken++) {
        if (kept)
            cw_ion_sender_send(sender, taken->bundle, taken->priority, taken->zco);
        else
            cw_buffer_release(taken->bundle);
    }
    return kept ? move : CW_OUTDUCT_BROKEN;
}

static int abandon(Object zco)
{
    Sdr sdr = getIonsdr();
    if (!sdr_begin_xn(sdr))
        return -1;
    cw_log_warning("deleted a bundle of %lld bytes, which is over max_bundle_size; give the "
                   "outduct a maximum payload length, and ION will fragment",
                   (long long)zco_length(sdr, zco));
    Object address;
    if (retrieveSerializedBundle(zco, &address) == 0 && address) {
        Bundle bundle;
        sdr_stage(sdr, (char *)&bundle, address, sizeof bundle);
        bpAbandon(address, &bundle, BP_REASON_NO_ROUTE);
    }
    zco_destroy(sdr, zco);
    return sdr_end_xn(sdr);
}

void cw_outduct_settle(uint64_t handle, cw_outcome outcome)
{
    static int (*const handlers[])(Object zco) = {[CW_SENT] = bpHandleXmitSuccess,
                                                  [CW_RETURNED] = bpHandleXmitFailure,
                                                  [CW_REFUSED] = abandon};
    if (handlers[outcome]((Object)handle) < 0) {
        cw_log_error("ION did not take the report on a bundle, and keeps it until it expires");
        writeErrmsgMemos();
    }
}
