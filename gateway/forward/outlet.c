#include "gateway/forward/outlet.h"

#include "gateway/forward/forwarder.h"
#include "gateway/forward/stay.h"

enum {
    REFILL_SLICE = 1024,
    READ_AHEAD = 8 << 20, /* enough to keep the disk busy */
};

void cw_outlet_init(cw_outlet *outlet, uint64_t capacity, void (*wake)(cw_outlet *outlet))
{
    *outlet = (cw_outlet){.capacity = capacity, .wake = wake};
    for (size_t priority = 0; priority < CW_PRIORITIES; priority++) {
        cw_list_init(&outlet->queues[priority].cargo);
        cw_list_init(&outlet->queues[priority].lanes);
    }
}

static uint64_t cost_of(const cw_cargo *cargo)
{
    return cargo->record.size + sizeof *cargo + sizeof(cw_buffer);
}

static bool is_idle(const cw_queue *queue)
{
    return cw_list_empty(&queue->cargo) && cw_list_empty(&queue->lanes);
}

bool cw_outlet_has_room(const cw_outlet *outlet, cw_priority priority)
{
    const cw_queue *queue = &outlet->queues[priority];
    return cw_list_empty(&queue->lanes) && queue->cost < outlet->capacity;
}

static void append(cw_queue *queue, cw_cargo *cargo)
{
    cargo->place = CW_CARGO_QUEUED;
    cargo->lane->queued++;
    queue->cost += cost_of(cargo);
    cw_list_append(&queue->cargo, &cargo->node);
    cw_cargo_load(cargo);
}

void cw_outlet_queue(cw_outlet *outlet, cw_cargo *cargo)
{
    append(&outlet->queues[cargo->lane->key.priority], cargo);
    cw_outlet_wake(outlet);
}

void cw_outlet_offer(cw_outlet *outlet, cw_lane *lane)
{
    cw_list_append(&outlet->queues[lane->key.priority].lanes, &lane->turn);
    cw_outlet_wake(outlet);
}

void cw_outlet_left(cw_outlet *outlet, const cw_cargo *cargo)
{
    cw_priority priority = cargo->lane->key.priority;
    cargo->lane->queued--;
    outlet->queues[priority].cost -= cost_of(cargo);
    cw_throttle_shrank(&cargo->lane->forwarder->throttle, &outlet->queues[priority]);

    /* The cargo behind it may be ready, where this one was not; so may lower priorities. */
    for (size_t each = 0; each <= priority; each++) {
        if (!is_idle(&outlet->queues[each])) {
            cw_outlet_wake(outlet);
            return;
        }
    }
}

void cw_outlet_unqueue(cw_outlet *outlet, cw_priority priority)
{
    cw_list *queued = &outlet->queues[priority].cargo;
    while (!cw_list_empty(queued)) {
        cw_cargo *newest = CW_CONTAINER(queued->previous, cw_cargo, node);
        cw_lane_take(newest);
        cw_lane_put_back(newest);
    }
}

void cw_outlet_clear(cw_outlet *outlet)
{
    for (cw_priority priority = 0; priority < CW_PRIORITIES; priority++) {
        cw_outlet_unqueue(outlet, priority);
        for (cw_lane *lane; (lane = CW_LIST_SHIFT(&outlet->queues[priority].lanes, cw_lane, turn));)
            lane->outlet = NULL;
    }
}

/* One bundle from each lane in turn, so that no destination holds up the others. */
static void refill(const cw_outlet *outlet, cw_queue *queue)
{
    uint64_t enough = CW_MIN(outlet->capacity, READ_AHEAD);
    for (size_t moved = 0; moved < REFILL_SLICE && queue->cost < enough; moved++) {
        cw_lane *lane = CW_LIST_SHIFT(&queue->lanes, cw_lane, turn);
        if (!lane)
            return;
        append(queue, CW_CONTAINER(cw_list_shift(&lane->waiting), cw_cargo, node));
        if (!cw_list_empty(&lane->waiting))
            cw_list_append(&queue->lanes, &lane->turn);
    }
}

cw_cargo *cw_outlet_take(cw_outlet *outlet, cw_priority priority)
{
    cw_queue *queue = &outlet->queues[priority];
    for (const cw_queue *higher = queue + 1; higher < outlet->queues + CW_PRIORITIES; higher++)
        if (!is_idle(higher))
            return NULL;

    for (;;) {
        refill(outlet, queue);
        cw_cargo *cargo = CW_LIST_FIRST(&queue->cargo, cw_cargo, node);
        if (!cargo || !cargo->record.bytes)
            return NULL;
        cw_lane_refresh(cargo->lane);
        if (cargo->place != CW_CARGO_QUEUED)
            continue; /* its route has gone elsewhere */
        cw_lane_take(cargo);
        if (!cw_stay_is_over(cargo))
            return cargo;
        cw_cargo_drop(cargo, CW_DROP_EXPIRED, NULL);
    }
}

cw_cargo *cw_outlet_take_any(cw_outlet *outlet)
{
    cw_cargo *cargo = NULL;
    for (size_t priority = CW_PRIORITIES; !cargo && priority-- > 0;)
        cargo = cw_outlet_take(outlet, (cw_priority)priority);
    return cargo;
}
