#include "gateway/forward/reassemble.h"

#include "gateway/forward/admit.h"
#include "gateway/forward/lifecycle.h"

enum {
    SLICE_BYTES = 1 << 20,
    READ_AHEAD = 8 << 20,
    COST_OF_A_FRAGMENT = 1024, /* beside its bytes, in the work of a slice */
};
#define RETRY_AFTER CW_SECOND

/* Fragments that stay on the disk until their whole is as safe as they are. */
typedef struct replaced {
    cw_receipt receipt;
    cw_forwarder *forwarder;
    cw_list fragments;
} replaced;

static void on_whole_settled(cw_receipt *receipt, cw_receipt_verdict verdict, const char *cause)
{
    replaced *it = CW_CONTAINER(receipt, replaced, receipt);
    cw_forwarder *forwarder = it->forwarder;
    for (cw_held *held; (held = CW_LIST_FIRST(&it->fragments, cw_held, node));) {
        if (verdict == CW_RECEIPT_SAFE)
            cw_held_merged(forwarder, held);
        else if (verdict == CW_RECEIPT_REJECTED)
            cw_held_drop(forwarder, held, CW_DROP_REFUSED, cause);
        else
            cw_held_unsort(forwarder, held);
    }
    if (verdict == CW_RECEIPT_NO_ROOM) {
        forwarder->joining_due = cw_forwarder_now(forwarder) + RETRY_AFTER;
        cw_forwarder_plan(forwarder, forwarder->joining_due);
    }
    free(it);
}

/* Any fragments that are not joined yet start on another bundle of the same ID. */
static void restart(cw_fragments *fragments, cw_fragment_set *set)
{
    CW_LIST_EACH(held, &set->unjoined, cw_held, node)
        cw_held_unload(held);
    cw_fragments_recount(fragments, set);
}

/* Moves the joined fragments out of the set, which is freed if that leaves it empty. */
static void take_joined(cw_fragments *fragments, cw_fragment_set *set, cw_list *taken)
{
    cw_list_init(taken);
    cw_list_splice(taken, &set->joined);
    restart(fragments, set);
    CW_LIST_EACH(held, taken, cw_held, node)
        cw_fragments_remove(fragments, held);
}

static void finish(cw_forwarder *forwarder, cw_fragment_set *set)
{
    cw_buffer *whole = cw_reassembly_build(set->reassembly);
    cw_time expires = set->expires;
    replaced *it = CW_NEW(replaced);
    *it = (replaced){{.settle = on_whole_settled}, .forwarder = forwarder};
    take_joined(&forwarder->fragments, set, &it->fragments);
    cw_admit_reassembled(forwarder, whole, expires, &it->receipt);
}

/*
 * A source has used one ID for two bundles. Only the order of arrival tells their fragments apart,
 * so all that came before the one that disagrees are given up.
 */
static void drop_joined(cw_forwarder *forwarder, cw_fragment_set *set)
{
    cw_list earlier;
    take_joined(&forwarder->fragments, set, &earlier);
    for (cw_held *held; (held = CW_LIST_FIRST(&earlier, cw_held, node));)
        cw_held_drop(forwarder, held, CW_DROP_CONFLICT, NULL);
}

static void join(cw_forwarder *forwarder, cw_fragment_set *set, cw_held *held)
{
    cw_bundle fragment;
    cw_error error;
    cw_held_parse(held, &fragment);
    if (!set->reassembly)
        set->reassembly = cw_reassembly_new();

    cw_reassembly_verdict verdict = cw_reassembly_add(set->reassembly, &fragment, &error);
    if (verdict == CW_REASSEMBLY_ADDED) {
        cw_list_remove(&held->node);
        cw_list_append(&set->joined, &held->node);
        cw_held_unload(held);
    } else if (verdict == CW_REASSEMBLY_NO_MEMORY) {
        restart(&forwarder->fragments, set);
        forwarder->joining_due = cw_forwarder_now(forwarder) + RETRY_AFTER;
    } else if (cw_reassembly_complete(set->reassembly)) {
        finish(forwarder, set);
    } else {
        drop_joined(forwarder, set);
    }
}

static void read_ahead(cw_forwarder *forwarder, const cw_list *list)
{
    size_t bytes = 0;
    CW_LIST_EACH(held, list, cw_held, node) {
        cw_held_load(forwarder, held);
        if ((bytes += held->size + COST_OF_A_FRAGMENT) >= READ_AHEAD)
            break;
    }
}

/* Takes one step, and returns its cost; or 0 if there is none to take until the disk has worked. */
static size_t step(cw_forwarder *forwarder)
{
    cw_fragments *fragments = &forwarder->fragments;
    cw_fragment_set *set = CW_LIST_FIRST(&fragments->complete, cw_fragment_set, complete_node);

    /* Restored fragments came first, so nothing is joined until all of them are sorted. */
    bool sorting = !cw_list_empty(&fragments->unsorted);
    if (!sorting && (!set || cw_room_is_busy(&forwarder->disk.room, set->key.total_length)))
        return 0;
    const cw_list *list = sorting ? &fragments->unsorted : &set->unjoined;
    cw_held *held = CW_LIST_FIRST(list, cw_held, node);
    size_t cost = COST_OF_A_FRAGMENT + (held ? held->size : 0);

    if (held && !held->bytes) {
        read_ahead(forwarder, list);
        return 0;
    }
    if (sorting)
        cw_held_gather(forwarder, held);
    else if (held)
        join(forwarder, set, held);
    else if (set->reassembly && cw_reassembly_complete(set->reassembly))
        finish(forwarder, set);
    else
        restart(fragments, set); /* some were dropped after they had been counted */
    return cost;
}

void cw_reassemble(cw_forwarder *forwarder)
{
    forwarder->joining_due = CW_ALWAYS;
    for (size_t spent = 0; spent < SLICE_BYTES && forwarder->joining_due == CW_ALWAYS;) {
        size_t cost = step(forwarder);
        if (!cost)
            forwarder->joining_due = CW_NEVER;
        spent += cost;
    }
}
