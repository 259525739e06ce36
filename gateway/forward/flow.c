#include "gateway/forward/flow.h"

#include "base/spare.h"

/* A few empty flows are kept, so that steady traffic is not routed afresh for every bundle. */
enum {
    EMPTY_KEPT = 256
};

void cw_flows_init(cw_flows *flows)
{
    *flows = (cw_flows){0};
    for (size_t priority = 0; priority < CW_PRIORITIES; priority++) {
        cw_list_init(&flows->unreviewed[priority]);
        cw_list_init(&flows->reviewed[priority]);
    }
    cw_list_init(&flows->empty);
}

static void free_flow(cw_flow *flow)
{
    free((cw_itinerary *)flow->key.itinerary);
    cw_spare_give(flow);
}

void cw_flows_free(cw_flows *flows)
{
    for (size_t priority = 0; priority < CW_PRIORITIES; priority++) {
        cw_list_splice(&flows->empty, &flows->unreviewed[priority]);
        cw_list_splice(&flows->empty, &flows->reviewed[priority]);
    }
    CW_LIST_EACH(flow, &flows->empty, cw_flow, review)
        free_flow(flow);
    cw_heap_free(&flows->unbooked);
    cw_table_free(&flows->table);
    cw_heap_free(&flows->pauses);
}

static uint64_t itinerary_of(const cw_flow_key *key)
{
    return key->itinerary ? key->itinerary->id : 0;
}

/* Packs all of a key but its destination, its itinerary and what BPSec adds. */
static uint64_t traits_of(const cw_flow_key *key)
{
    return (uint64_t)key->size << 12 | key->aside << 8 | (unsigned)key->may_fragment << 6 |
           (unsigned)key->fragments << 5 | (unsigned)key->in_transit << 4 | key->priority;
}

static uint64_t security_of(const cw_flow_key *key)
{
    return (uint64_t)key->encrypted_under << 32 | key->came_by;
}

static uint64_t hash_of(const cw_flow_key *key)
{
    const uint64_t odd_constant = 0x9e3779b97f4a7c15;
    return cw_eid_hash(&key->destination) ^ (traits_of(key) * odd_constant >> 16) ^
           itinerary_of(key) ^ security_of(key);
}

static cw_flow *find(const cw_flows *flows, const cw_flow_key *key, uint64_t hash)
{
    for (cw_table_node *node = cw_table_find(&flows->table, hash); node;
         node = cw_table_find_next(node)) {
        cw_flow *flow = CW_CONTAINER(node, cw_flow, entry);
        if (traits_of(&flow->key) == traits_of(key) &&
            itinerary_of(&flow->key) == itinerary_of(key) &&
            security_of(&flow->key) == security_of(key) &&
            cw_eid_equal(&flow->key.destination, &key->destination))
            return flow;
    }
    return NULL;
}

cw_flow *cw_flows_find(const cw_flows *flows, const cw_flow_key *key)
{
    return find(flows, key, hash_of(key));
}

static cw_flow *new_flow(const cw_flow_key *key)
{
    const cw_eid *from = &key->destination;
    bool has_text = from->scheme == CW_EID_DTN;
    size_t text = has_text ? (size_t)from->dtn.authority_length + from->dtn.demux_length : 0;
    cw_flow *flow = cw_spare_new(sizeof *flow + text);
    *flow = (cw_flow){.key = *key};
    if (has_text) {
        char *demux = mempcpy(flow->text, from->dtn.authority, from->dtn.authority_length);
        memcpy(demux, from->dtn.demux, from->dtn.demux_length);
        flow->key.destination.dtn.authority = flow->text;
        flow->key.destination.dtn.demux = demux;
    }
    if (key->itinerary)
        flow->key.itinerary = memcpy(CW_NEW(cw_itinerary), key->itinerary, sizeof(cw_itinerary));
    cw_list_init(&flow->queued);
    cw_list_init(&flow->waiting);
    cw_list_init(&flow->passed_over);
    cw_list_init(&flow->member);
    return flow;
}

cw_flow *cw_flows_get(cw_flows *flows, const cw_flow_key *key)
{
    uint64_t hash = hash_of(key);
    cw_flow *flow = find(flows, key, hash);
    if (flow)
        return flow;
    flow = new_flow(key);
    flow->generation = flows->generation - 1;
    cw_list_append(&flows->empty, &flow->review);
    flows->empty_count++;
    cw_table_insert(&flows->table, &flow->entry, hash);
    return flow;
}

void cw_flows_join(cw_flows *flows, cw_flow *flow, cw_held *held)
{
    held->flow = flow;
    flow->bytes += held->size;
    if (flow->bundles++ > 0)
        return;
    cw_list_remove(&flow->review);
    cw_list_append(&flows->reviewed[flow->key.priority], &flow->review);
    flows->empty_count--;
}

void cw_flows_leave(cw_flows *flows, const cw_held *held)
{
    cw_flow *flow = held->flow;
    flow->bytes -= held->size;
    if (--flow->bundles > 0)
        return;
    cw_list_remove(&flow->review);
    cw_list_append(&flows->empty, &flow->review);
    flows->empty_count++;
}

cw_flow *cw_flows_surplus(const cw_flows *flows)
{
    return flows->empty_count > EMPTY_KEPT ? CW_CONTAINER(flows->empty.next, cw_flow, review)
                                           : NULL;
}

void cw_flows_remove(cw_flows *flows, cw_flow *flow)
{
    cw_list_remove(&flow->review);
    flows->empty_count--;
    cw_heap_remove(&flows->pauses, &flow->pause);
    cw_table_remove(&flows->table, &flow->entry);
    cw_heap_remove(&flows->unbooked, &flow->unbooked);
    free_flow(flow);
}

cw_flow *cw_flows_next_to_review(cw_flows *flows)
{
    for (;;) {
        for (size_t priority = CW_PRIORITIES; priority-- > 0;) {
            cw_flow *flow = CW_LIST_SHIFT(&flows->unreviewed[priority], cw_flow, review);
            if (flow) {
                cw_list_append(&flows->reviewed[priority], &flow->review);
                return flow;
            }
        }
        if (flows->pass_generation == flows->generation)
            return NULL;
        flows->pass_generation = flows->generation;
        for (size_t priority = 0; priority < CW_PRIORITIES; priority++)
            cw_list_splice(&flows->unreviewed[priority], &flows->reviewed[priority]);
    }
}

bool cw_flows_are_reviewed(const cw_flows *flows)
{
    for (size_t priority = 0; priority < CW_PRIORITIES; priority++)
        if (!cw_list_empty(&flows->unreviewed[priority]))
            return false;
    return flows->pass_generation == flows->generation;
}

bool cw_flows_note_unbooked(cw_flows *flows, cw_flow *flow)
{
    const int64_t priority_step = INT64_C(1) << 60;
    const cw_held *first = CW_LIST_FIRST(&flow->waiting, cw_held, node);

    /* A long bundle books all of a contact, and would keep the others out of one after another. */
    const cw_itinerary *old = flow->key.itinerary;
    int64_t last =
        first && old && old->hop_count && first->size > old->volume ? priority_step / 2 : 0;
    if (first && flow->needs_booking && !cw_flow_is_paused(flow))
        cw_heap_set(&flows->unbooked, &flow->unbooked,
                    first->id + last - flow->key.priority * priority_step);
    else
        cw_heap_remove(&flows->unbooked, &flow->unbooked);
    return flow->unbooked.place != 0;
}
