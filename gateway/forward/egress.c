#include "gateway/forward/egress.h"

enum {
    /* The flows of a queue share this much, which is enough to keep the disk busy. */
    READ_AHEAD = 8 << 20,

    /* Expedited bundles give way to bulk only in a flood, when they owe it this many bytes. */
    EXPEDITED_GRACE = 16 << 10,

    /* A link soon finishes less bulk than this, even at the small share that it gives by itself. */
    WORTH_A_SHARE = 128 << 10,
};

void cw_egress_init(cw_egress *egress, uint64_t capacity, void (*wake)(cw_egress *egress))
{
    *egress = (cw_egress){.capacity = capacity, .wake = wake};
    for (cw_egress_queue *queue = egress->queues; queue < egress->queues + CW_PRIORITIES; queue++) {
        cw_list_init(&queue->fetching);
        cw_list_init(&queue->blocked);
        cw_list_init(&queue->others);
        queue->high_since = CW_NEVER;
    }
}

void cw_egress_free(cw_egress *egress)
{
    for (size_t priority = 0; priority < CW_PRIORITIES; priority++)
        cw_heap_free(&egress->queues[priority].ready.members);
}

static cw_egress_queue *queue_of(const cw_flow *flow)
{
    return &flow->egress->queues[flow->key.priority];
}

static void move_to(cw_list *list, cw_flow *flow)
{
    cw_list_remove(&flow->member);
    cw_list_append(list, &flow->member);
}

static void keep_count(size_t *count, bool *counted, bool counts)
{
    *count += (size_t)counts - (size_t)*counted;
    *counted = counts;
}

static void wake_if_busy(cw_egress *egress)
{
    for (cw_priority priority = 0; priority < CW_PRIORITIES; priority++) {
        if (cw_egress_is_busy(egress, priority)) {
            egress->wake(egress);
            return;
        }
    }
}

static void detach(cw_flow *flow)
{
    cw_egress_queue *queue = queue_of(flow);
    cw_turns_leave(&queue->ready, &flow->turn);
    keep_count(&queue->active, &flow->active, false);
    keep_count(&queue->loading, &flow->loading, false);
    cw_list_remove(&flow->member);
    flow->fetching = false;
    flow->turn.key = 0;
    wake_if_busy(flow->egress); /* lower priorities may have been waiting for this flow */
}

void cw_egress_attach(cw_egress *egress, cw_flow *flow)
{
    if (flow->egress)
        detach(flow);
    flow->egress = egress;
    if (egress)
        cw_list_append(&queue_of(flow)->others, &flow->member);
}

cw_flow *cw_egress_any_flow(const cw_egress *egress)
{
    for (size_t priority = 0; priority < CW_PRIORITIES; priority++) {
        const cw_egress_queue *queue = &egress->queues[priority];
        const cw_list *lists[] = {&queue->fetching, &queue->blocked, &queue->others};
        for (size_t i = 0; i < CW_COUNT(lists); i++)
            if (!cw_list_empty(lists[i]))
                return CW_CONTAINER(lists[i]->next, cw_flow, member);
    }
    return NULL;
}

static bool may_send(const cw_flow *flow)
{
    return !flow->closed && !cw_flow_is_paused(flow) && !(flow->refusals && flow->in_flight);
}

static bool may_queue(const cw_flow *flow)
{
    return may_send(flow) && !(flow->refusals && !cw_list_empty(&flow->queued));
}

static bool is_within_share(const cw_flow *flow)
{
    return flow->queued_cost * queue_of(flow)->active <= CW_MIN(flow->egress->capacity, READ_AHEAD);
}

static bool is_large(const cw_held *held)
{
    return held->size > held->flow->egress->capacity;
}

void cw_egress_update(cw_flow *flow)
{
    if (!flow->egress)
        return;
    cw_egress_queue *queue = queue_of(flow);
    const cw_held *first = CW_LIST_FIRST(&flow->queued, cw_held, node);
    bool waits = !cw_list_empty(&flow->waiting), sends = first && may_send(flow);

    keep_count(&queue->active, &flow->active, first || waits);
    keep_count(&queue->loading, &flow->loading, sends && !first->bytes);
    if (sends && first->bytes)
        cw_turns_join(&queue->ready, &flow->turn);
    else
        cw_turns_leave(&queue->ready, &flow->turn);

    bool fetches = waits && may_queue(flow) && is_within_share(flow);
    bool unblocked =
        fetches && queue->large && !is_large(CW_CONTAINER(flow->waiting.next, cw_held, node));
    if (fetches != flow->fetching || unblocked)
        move_to(fetches ? &queue->fetching : &queue->others, flow);
    flow->fetching = fetches;
    wake_if_busy(flow->egress);
}

static uint64_t cost_of(const cw_held *held)
{
    return held->size + sizeof *held + sizeof(cw_buffer);
}

bool cw_egress_has_room(const cw_held *held)
{
    const cw_flow *flow = held->flow;
    const cw_egress_queue *queue = queue_of(flow);
    uint64_t capacity = flow->egress->capacity;
    if (is_large(held))
        return !queue->large;
    return queue->cost < capacity || (queue->cost / 2 < capacity && is_within_share(flow));
}

bool cw_egress_is_clear(const cw_held *held)
{
    const cw_flow *flow = held->flow;
    return flow->live && cw_list_empty(&flow->waiting) && may_queue(flow) &&
           !cw_flow_passes_over(flow, held) && cw_egress_has_room(held);
}

void cw_egress_add(cw_held *held)
{
    cw_egress_queue *queue = queue_of(held->flow);
    if (is_large(held)) {
        queue->large = held;
    } else {
        queue->cost += cost_of(held);
        held->flow->queued_cost += cost_of(held);
    }
}

void cw_egress_remove(cw_held *held)
{
    cw_egress_queue *queue = queue_of(held->flow);
    if (queue->large == held) {
        queue->large = NULL;
        cw_list_splice(&queue->fetching, &queue->blocked);
    } else {
        queue->cost -= cost_of(held);
        held->flow->queued_cost -= cost_of(held);
    }
}

cw_held *cw_egress_next_to_queue(cw_egress *egress, cw_priority priority)
{
    cw_egress_queue *queue = &egress->queues[priority];
    for (cw_flow *flow; (flow = CW_LIST_FIRST(&queue->fetching, cw_flow, member));) {
        cw_held *held = CW_CONTAINER(flow->waiting.next, cw_held, node);
        if (is_large(held) && queue->large) {
            move_to(&queue->blocked, flow);
            continue;
        }
        if (!is_large(held) && queue->cost / 2 >= egress->capacity)
            return NULL;
        move_to(&queue->fetching, flow);
        return held;
    }
    return NULL;
}

static cw_priority highest_busy(const cw_egress *egress)
{
    cw_priority priority = CW_PRIORITIES - 1;
    while (priority > CW_PRIORITY_BULK && !cw_egress_is_busy(egress, priority))
        priority--;
    return priority;
}

static bool bulk_can_go(const cw_egress *egress)
{
    return egress->queues[CW_PRIORITY_BULK].ready.members.count ||
           egress->bulk_unwritten >= WORTH_A_SHARE;
}

cw_held *cw_egress_next_to_send(const cw_egress *egress, cw_priority priority)
{
    cw_priority turn = highest_busy(egress);
    int64_t grace = turn == CW_PRIORITY_EXPEDITED ? EXPEDITED_GRACE : 0;
    if (egress->queues[turn].owed_to_bulk > grace && bulk_can_go(egress))
        turn = CW_PRIORITY_BULK;
    cw_heap_node *next = turn == priority ? cw_turns_next(&egress->queues[priority].ready) : NULL;
    return next ? CW_CONTAINER(CW_CONTAINER(next, cw_flow, turn)->queued.next, cw_held, node)
                : NULL;
}

/* Each priority pays for its own bytes, so that a flood of normal bundles delays no urgent one. */
static void charge_share(cw_egress *egress, cw_priority priority, int64_t bytes)
{
    int64_t share = egress->bulk_share;
    cw_priority debtor = priority == CW_PRIORITY_BULK ? highest_busy(egress) : priority;
    int64_t *owed = &egress->queues[debtor].owed_to_bulk;
    if (debtor == CW_PRIORITY_BULK) {
        for (size_t each = 0; each < CW_PRIORITIES; each++)
            egress->queues[each].owed_to_bulk = 0;
    } else if (priority == CW_PRIORITY_BULK) {
        *owed -= bytes;
    } else {
        *owed += (bytes * share + 99 - share) / (100 - share);
        if (!bulk_can_go(egress) && !cw_egress_is_busy(egress, CW_PRIORITY_BULK))
            *owed = CW_MIN(*owed, 0);
    }
}

void cw_egress_charge(cw_flow *flow, uint64_t bytes)
{
    cw_turns_charge(&queue_of(flow)->ready, &flow->turn, bytes);
    if (flow->egress->bulk_share)
        charge_share(flow->egress, flow->key.priority, (int64_t)bytes);
}
