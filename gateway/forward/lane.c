#include "gateway/forward/lane.h"

#include "gateway/forward/forwarder.h"
#include "gateway/forward/way.h"

static uint64_t hash_of(const cw_lane_key *key)
{
    const uint64_t odd_constant = 0x9e3779b97f4a7c15;
    uint64_t rest =
        (uint64_t)key->size << 9 | (unsigned)key->in_transit << 8 | key->kind << 4 | key->priority;
    return cw_eid_hash(&key->destination) ^ (rest * odd_constant >> 16);
}

static cw_lane *find(const cw_forwarder *forwarder, const cw_lane_key *key, uint64_t hash)
{
    const cw_table *lanes = &forwarder->backlog.lanes;
    for (cw_table_node *node = cw_table_find(lanes, hash); node; node = cw_table_find_next(node)) {
        cw_lane *lane = CW_CONTAINER(node, cw_lane, entry);
        if (lane->key.priority == key->priority && lane->key.kind == key->kind &&
            lane->key.size == key->size && lane->key.in_transit == key->in_transit &&
            cw_eid_equal(&lane->key.destination, &key->destination))
            return lane;
    }
    return NULL;
}

cw_lane *cw_lane_find(const cw_forwarder *forwarder, const cw_lane_key *key)
{
    return find(forwarder, key, hash_of(key));
}

static cw_lane *new_lane(const cw_lane_key *key)
{
    const cw_eid *from = &key->destination;
    bool has_text = from->scheme == CW_EID_DTN;
    cw_lane *lane = cw_alloc(sizeof *lane +
                             (has_text ? from->dtn.authority_length + from->dtn.demux_length : 0u));
    lane->key = *key;
    if (has_text) {
        char *demux = mempcpy(lane->text, from->dtn.authority, from->dtn.authority_length);
        memcpy(demux, from->dtn.demux, from->dtn.demux_length);
        lane->key.destination.dtn.authority = lane->text;
        lane->key.destination.dtn.demux = demux;
    }
    return lane;
}

cw_lane *cw_lane_get(cw_forwarder *forwarder, const cw_lane_key *key)
{
    uint64_t hash = hash_of(key);
    cw_lane *lane = find(forwarder, key, hash);
    if (lane)
        return lane;

    cw_backlog *backlog = &forwarder->backlog;
    lane = new_lane(key);
    lane->forwarder = forwarder;
    lane->generation = backlog->generation - 1;
    cw_list_init(&lane->waiting);
    cw_list_init(&lane->turn);
    cw_list_append(&backlog->reviewed[key->priority], &lane->review);
    cw_table_insert(&backlog->lanes, &lane->entry, hash);
    return lane;
}

void cw_lane_join(cw_lane *lane, cw_cargo *cargo)
{
    cargo->lane = lane;
    lane->bundles++;
    lane->bytes += cargo->record.size;
}

void cw_lane_leave(cw_cargo *cargo)
{
    cw_lane *lane = cargo->lane;
    lane->bytes -= cargo->record.size;
    if (--lane->bundles > 0)
        return;
    cw_list_remove(&lane->review);
    cw_table_remove(&lane->forwarder->backlog.lanes, &lane->entry);
    free(lane);
}

static void ask_for_turn(cw_lane *lane)
{
    if (lane->outlet && cw_list_empty(&lane->turn) && !cw_list_empty(&lane->waiting))
        cw_outlet_offer(lane->outlet, lane);
}

static void give_up_turn(cw_lane *lane)
{
    if (cw_list_empty(&lane->turn))
        return;
    cw_list_remove(&lane->turn);
    /* Lower priorities may have been waiting for this lane. */
    cw_outlet_wake(lane->outlet);
}

void cw_lane_route(cw_lane *lane)
{
    cw_way way = cw_way_for(lane->forwarder, &lane->key);
    lane->generation = lane->forwarder->backlog.generation;
    lane->limit = way.limit;
    if (way.outlet != lane->outlet) {
        if (lane->queued)
            cw_outlet_unqueue(lane->outlet, lane->key.priority);
        give_up_turn(lane);
        lane->outlet = way.outlet;
    }
    ask_for_turn(lane);
}

void cw_lane_refresh(cw_lane *lane)
{
    if (lane->generation != lane->forwarder->backlog.generation)
        cw_lane_route(lane);
}

bool cw_lane_is_clear(cw_lane *lane)
{
    cw_lane_refresh(lane);
    return lane->outlet && cw_outlet_has_room(lane->outlet, lane->key.priority);
}

/* New cargo belongs at the back, and returned cargo near the front. At shutdown any order does. */
static void insert_in_order(cw_lane *lane, cw_cargo *cargo)
{
    cw_list *before = &lane->waiting;
    if (!cw_list_empty(before) && !lane->forwarder->stopping &&
        CW_CONTAINER(before->previous, cw_cargo, node)->record.id > cargo->record.id) {
        do
            before = before->next;
        while (CW_CONTAINER(before, cw_cargo, node)->record.id < cargo->record.id);
    }
    cw_list_append(before, &cargo->node);
}

void cw_lane_put_back(cw_cargo *cargo)
{
    cw_lane *lane = cargo->lane;
    cargo->place = CW_CARGO_WAITING;
    insert_in_order(lane, cargo);
    cw_backlog_watch_expiry(&lane->forwarder->backlog, cargo);
    cw_cargo_save(cargo);
    cw_cargo_unload(cargo);
    ask_for_turn(lane);
}

void cw_lane_wait(cw_cargo *cargo)
{
    cw_lane_refresh(cargo->lane);
    cw_lane_put_back(cargo);
}

void cw_lane_dispatch(cw_cargo *cargo)
{
    if (cw_lane_is_clear(cargo->lane))
        cw_outlet_queue(cargo->lane->outlet, cargo);
    else
        cw_lane_wait(cargo);
}

void cw_lane_move(cw_cargo *cargo, const cw_lane_key *key)
{
    cw_lane *lane = cw_lane_get(cargo->lane->forwarder, key);
    if (lane != cargo->lane) {
        cw_lane_leave(cargo);
        cw_lane_join(lane, cargo);
    }
    cw_lane_dispatch(cargo);
}

void cw_lane_take(cw_cargo *cargo)
{
    cw_lane *lane = cargo->lane;
    cw_cargo_place place = cargo->place;
    cargo->place = CW_CARGO_TAKEN;
    cw_list_remove(&cargo->node);
    cw_heap_remove(&lane->forwarder->backlog.expiries, &cargo->expiry);
    if (place == CW_CARGO_QUEUED)
        cw_outlet_left(lane->outlet, cargo);
    else if (place == CW_CARGO_WAITING && cw_list_empty(&lane->waiting))
        give_up_turn(lane);
}
