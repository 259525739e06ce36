#include "gateway/forward/reassembler.h"

#include "bundle/identity.h"
#include "bundle/reassembly.h"
#include "gateway/forward/forwarder.h"

enum {
    SLICE_BYTES = 1 << 20
};

typedef struct extent {
    cw_heap_node start;
    uint64_t end;
} extent;

/* The fragments of one bundle. */
typedef struct puzzle {
    cw_table_node entry;
    cw_heap_node expiry;
    cw_bundle_key key;
    uint64_t total_length;
    cw_list parked;

    uint64_t covered;       /* the payload is here up to this offset, */
    cw_heap extents;        /* and these lie beyond the first gap */
    cw_reassembly *joining; /* once there is no gap */
    cw_receipt receipt;     /* of the whole */
} puzzle;

static puzzle *puzzle_of(cw_reassembler *reassembler, const cw_bundle *fragment)
{
    cw_bundle_id id = cw_bundle_id_of_whole(fragment);
    cw_bundle_key key = cw_bundle_id_key(&id);
    uint64_t hash = cw_hash(&key, sizeof key) + fragment->primary.total_length;

    for (cw_table_node *node = cw_table_find(&reassembler->puzzles, hash); node;
         node = cw_table_find_next(node)) {
        puzzle *known = CW_CONTAINER(node, puzzle, entry);
        if (memcmp(&known->key, &key, sizeof key) == 0)
            return known;
    }
    puzzle *fresh = CW_NEW(puzzle);
    fresh->key = key;
    fresh->total_length = fragment->primary.total_length;
    cw_list_init(&fresh->parked);
    cw_table_insert(&reassembler->puzzles, &fresh->entry, hash);
    return fresh;
}

/* Forgets the extents that start at or before what is covered, taking in any that reach beyond. */
static void absorb_extents(puzzle *it)
{
    for (cw_heap_node *first;
         (first = cw_heap_first(&it->extents)) && (uint64_t)first->key <= it->covered;) {
        extent *next = CW_CONTAINER(first, extent, start);
        it->covered = CW_MAX(it->covered, next->end);
        cw_heap_remove(&it->extents, first);
        free(next);
    }
}

/* Leaves only the puzzle itself and its parked fragments. */
static void retire(cw_reassembler *reassembler, puzzle *it)
{
    cw_table_remove(&reassembler->puzzles, &it->entry);
    cw_heap_remove(&reassembler->expiries, &it->expiry);
    it->covered = UINT64_MAX;
    absorb_extents(it);
    cw_heap_free(&it->extents);
    cw_reassembly_free(it->joining);
}

/* The last first, which is the order in which a lane takes them back quickest. */
static void unpark(puzzle *it)
{
    while (!cw_list_empty(&it->parked)) {
        cw_cargo *cargo = CW_CONTAINER(it->parked.previous, cw_cargo, node);
        cw_lane_take(cargo);
        cw_lane_wait(cargo);
    }
}

static void take_apart(cw_reassembler *reassembler, puzzle *it)
{
    retire(reassembler, it);
    unpark(it);
    free(it);
}

/* Fragments stay on the disk until their whole is as safe as they are. */
static void on_whole_settled(cw_receipt *receipt, cw_receipt_verdict verdict, const char *cause)
{
    puzzle *it = CW_CONTAINER(receipt, puzzle, receipt);
    if (verdict == CW_RECEIPT_NO_ROOM)
        unpark(it);
    for (cw_cargo *cargo; (cargo = CW_LIST_FIRST(&it->parked, cw_cargo, node));) {
        if (verdict == CW_RECEIPT_SAFE)
            cw_cargo_merged(cargo);
        else
            cw_cargo_drop(cargo, CW_DROP_REFUSED, cause);
    }
    free(it);
}

static void park(cw_reassembler *reassembler, puzzle *it, cw_cargo *cargo)
{
    cargo->place = CW_CARGO_PARKED;
    cw_list_append(&it->parked, &cargo->node);
    cw_backlog_watch_expiry(&reassembler->forwarder->backlog, cargo);
    cw_cargo_unload(cargo);

    cw_heap_set(&reassembler->expiries, &it->expiry, CW_MAX(it->expiry.key, cargo->expiry.key));
    cw_alarm_set(&reassembler->expiry_alarm, cw_heap_first(&reassembler->expiries)->key);
}

static void note_extent(puzzle *it, const cw_bundle *fragment)
{
    extent *fresh = CW_NEW(extent);
    fresh->end = fragment->primary.fragment_offset + fragment->payload.size;
    cw_heap_set(&it->extents, &fresh->start, (int64_t)fragment->primary.fragment_offset);
    absorb_extents(it);
}

static void take_in(cw_reassembler *reassembler, cw_cargo *cargo)
{
    cw_bundle fragment;
    cw_error error;
    cw_cargo_parse(cargo, &fragment);
    puzzle *it = puzzle_of(reassembler, &fragment);

    if (!it->joining) {
        note_extent(it, &fragment);
        park(reassembler, it, cargo);
        if (it->covered >= it->total_length) {
            it->joining = cw_reassembly_new();
            unpark(it); /* so that each comes through here again, with its bytes */
        }
    } else if (cw_reassembly_add(it->joining, &fragment, &error) != CW_REASSEMBLY_ADDED) {
        cw_cargo_drop(cargo, CW_DROP_NO_MEMORY, error.message);
    } else {
        park(reassembler, it, cargo);
        if (cw_reassembly_complete(it->joining)) {
            cw_buffer *whole = cw_reassembly_build(it->joining);
            retire(reassembler, it);
            it->receipt.settle = on_whole_settled;
            cw_intake_reassembled(reassembler->forwarder, whole, it->expiry.key, &it->receipt);
        }
    }
}

static bool work(cw_task *task)
{
    cw_reassembler *reassembler = CW_CONTAINER(task, cw_reassembler, task);
    for (size_t bytes = 0; bytes < SLICE_BYTES;) {
        cw_cargo *cargo = cw_outlet_take_any(&reassembler->outlet);
        if (!cargo)
            return false;
        bytes += cargo->record.size + sizeof(cw_bundle);
        take_in(reassembler, cargo);
    }
    return true;
}

/* The fragments expire in their lanes, or come back if it was only the clock that stepped. */
static void expire(cw_alarm *alarm)
{
    cw_reassembler *reassembler = CW_CONTAINER(alarm, cw_reassembler, expiry_alarm);
    cw_heap_node *first;
    while ((first = cw_heap_first(&reassembler->expiries)) && first->key < cw_time_now())
        take_apart(reassembler, CW_CONTAINER(first, puzzle, expiry));
    cw_alarm_set(alarm, first ? first->key : CW_NEVER);
}

static void wake(cw_outlet *outlet)
{
    cw_task_schedule(&CW_CONTAINER(outlet, cw_reassembler, outlet)->task);
}

void cw_reassembler_open(cw_reassembler *reassembler, cw_forwarder *forwarder)
{
    reassembler->forwarder = forwarder;
    cw_outlet_init(&reassembler->outlet, CW_OUTLET_LOCAL_CAPACITY, wake);
    cw_task_init(&reassembler->task, forwarder->loop, work);
    cw_alarm_init(&reassembler->expiry_alarm, forwarder->loop, expire);
}

void cw_reassembler_close(cw_reassembler *reassembler)
{
    cw_task_close(&reassembler->task);
    cw_alarm_close(&reassembler->expiry_alarm);
    for (cw_heap_node *first; (first = cw_heap_first(&reassembler->expiries));)
        take_apart(reassembler, CW_CONTAINER(first, puzzle, expiry));
    cw_outlet_clear(&reassembler->outlet);
    cw_table_free(&reassembler->puzzles);
    cw_heap_free(&reassembler->expiries);
}
