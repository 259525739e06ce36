#include "fib/plan/plan.h"

#include "base/memory.h"

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static int compare_nodes(const void *left, const void *right)
{
    return COMPARE(*(const uint64_t *)left, *(const uint64_t *)right);
}

static int compare_slots(const void *left, const void *right)
{
    const cw_plan_contact *a = left, *b = right;
    if (a->sender != b->sender)
        return COMPARE(a->sender, b->sender);
    if (a->receiver != b->receiver)
        return COMPARE(a->receiver, b->receiver);
    if (a->contact.from != b->contact.from)
        return COMPARE(a->contact.from, b->contact.from);
    return COMPARE(a->link, b->link);
}

static bool begins_edge(const cw_plan *plan, uint32_t slot)
{
    const cw_plan_contact *it = &plan->slots[slot].planned;
    const cw_plan_contact *before = slot ? &plan->slots[slot - 1].planned : NULL;
    return !before || before->sender != it->sender || before->receiver != it->receiver;
}

/* Returns how many edges there are. */
static size_t list_nodes(cw_plan *plan)
{
    size_t count = 0;
    plan->nodes = cw_resize(NULL, 2 * (size_t)plan->slot_count, sizeof *plan->nodes);
    for (uint32_t slot = 0; slot < plan->slot_count; slot++) {
        if (begins_edge(plan, slot)) {
            plan->nodes[count++] = plan->slots[slot].planned.sender;
            plan->nodes[count++] = plan->slots[slot].planned.receiver;
        }
    }
    qsort(plan->nodes, count, sizeof *plan->nodes, compare_nodes);
    for (size_t i = 0; i < count; i++)
        if (!i || plan->nodes[i] != plan->nodes[i - 1])
            plan->nodes[plan->node_count++] = plan->nodes[i];
    plan->nodes = cw_resize(plan->nodes, plan->node_count, sizeof *plan->nodes);
    return count / 2;
}

static void list_edges(cw_plan *plan, size_t count)
{
    plan->edges = cw_resize(NULL, count, sizeof *plan->edges);
    plan->first_edge = cw_resize(NULL, (size_t)plan->node_count + 1, sizeof *plan->first_edge);
    uint32_t edges = 0, node = 0;
    for (uint32_t i = 0; i < plan->slot_count; i++) {
        cw_plan_slot *slot = &plan->slots[i];
        if (begins_edge(plan, i)) {
            while (node < plan->node_count && plan->nodes[node] <= slot->planned.sender)
                plan->first_edge[node++] = edges;
            plan->edges[edges++] = (cw_plan_edge){cw_plan_find(plan, slot->planned.receiver), i, i};
        } else {
            slot->reach = CW_MAX(slot->reach, slot[-1].reach);
        }
        plan->edges[edges - 1].end++;
    }
    while (node <= plan->node_count)
        plan->first_edge[node++] = edges;
}

cw_plan *cw_plan_new(const cw_plan_contact *contacts, size_t count)
{
    cw_plan *plan = CW_NEW(cw_plan);
    plan->slots = cw_resize(NULL, count, sizeof *plan->slots);
    for (size_t i = 0; i < count; i++)
        if (contacts[i].sender != contacts[i].receiver)
            plan->slots[plan->slot_count++] =
                (cw_plan_slot){contacts[i], .reach = contacts[i].contact.until};
    qsort(plan->slots, plan->slot_count, sizeof *plan->slots, compare_slots);
    list_edges(plan, list_nodes(plan));
    return plan;
}

void cw_plan_free(cw_plan *plan)
{
    if (!plan)
        return;
    free(plan->nodes);
    free(plan->first_edge);
    free(plan->edges);
    free(plan->slots);
    free(plan);
}

uint32_t cw_plan_find(const cw_plan *plan, uint64_t node)
{
    const uint64_t *found =
        bsearch(&node, plan->nodes, plan->node_count, sizeof *plan->nodes, compare_nodes);
    return found ? (uint32_t)(found - plan->nodes) : CW_PLAN_NO_NODE;
}
