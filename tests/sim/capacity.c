#include "tests/sim/capacity.h"

#include <math.h>

#include "tests/sim/observer.h"

/* The least that each protocol adds to a bundle. */
enum {
    BTPU_HEADER = 4,
    BTPU_SEGMENT_HEADER = 12,
    TCPCL_HEADER = 22,
};

/* Edges come in pairs, so that edge i ^ 1 is the reverse of edge i. */
typedef struct edge {
    size_t from, to;
    double room;
} edge;

/* It has a vertex for each node in each stretch of time in which no contact begins or ends. */
typedef struct graph {
    edge *edges;
    size_t count, capacity, vertices;
} graph;

static void join(graph *it, size_t from, size_t to, double room)
{
    it->edges = cw_grow(it->edges, &it->capacity, it->count + 2, sizeof *it->edges);
    it->edges[it->count++] = (edge){from, to, room};
    it->edges[it->count++] = (edge){to, from, 0};
}

/* Returns the next boundary of a contact after `time`, and whether `time` is in one. */
static cw_time next_boundary(const sim_end_plan *end, cw_time time, bool *in_contact)
{
    for (const cw_contact *each = end->contacts; each < end->contacts + end->contact_count;
         each++) {
        *in_contact = each->from <= time;
        if (time < each->until)
            return *in_contact ? each->until : each->from;
    }
    *in_contact = false;
    return CW_NEVER;
}

static graph expand(const sim_plan *plan)
{
    graph it = {0};
    for (cw_time from = SIM_EPOCH, until; from < SIM_EPOCH + plan->calm; from = until) {
        bool open[SIM_WIRES];
        until = SIM_EPOCH + plan->calm;
        for (size_t i = 0; i < plan->wire_count; i++) {
            cw_time boundary = next_boundary(&plan->wires[i].ends[0], from, &open[i]);
            until = CW_MIN(until, boundary);
        }
        for (size_t i = 0; i < plan->wire_count; i++) {
            const sim_wire_plan *wire = &plan->wires[i];
            if (open[i])
                join(&it, it.vertices + wire->ends[0].node, it.vertices + wire->ends[1].node,
                     sim_goodput(wire) * sim_seconds(until - from));
        }
        for (size_t node = 0; it.vertices && node < plan->node_count; node++)
            join(&it, it.vertices - plan->node_count + node, it.vertices + node, INFINITY);
        it.vertices += plan->node_count;
    }
    return it;
}

/* Adds flow along one path from the first vertex to the last, and returns how much. */
static double augment(graph *it)
{
    edge **reached_by = cw_alloc(it->vertices * sizeof *reached_by);
    for (bool grew = true; grew;) {
        grew = false;
        for (edge *each = it->edges; each < it->edges + it->count; each++) {
            if (each->room > 0.5 && each->to && !reached_by[each->to] &&
                (!each->from || reached_by[each->from])) {
                reached_by[each->to] = each;
                grew = true;
            }
        }
    }
    edge *last = reached_by[it->vertices - 1];
    double flow = last ? INFINITY : 0;
    for (const edge *each = last; each; each = reached_by[each->from])
        flow = CW_MIN(flow, each->room);
    for (edge *each = last; each; each = reached_by[each->from]) {
        each->room -= flow;
        it->edges[(each - it->edges) ^ 1].room += flow;
    }
    free(reached_by);
    return flow;
}

static double maximum_flow(const sim_plan *plan)
{
    graph it = expand(plan);
    double total = 0;
    for (double more; (more = augment(&it)) > 0;)
        total += more;
    free(it.edges);
    return total;
}

/* Returns the least that a bundle takes of the goodput of a wire. */
static double least_cost(const sim_wire_plan *wire, size_t size)
{
    if (wire->tcpcl)
        return (double)(size + TCPCL_HEADER);
    /* BTPU splits no bundle that fits into one frame, and so a frame has a whole number of them. */
    size_t in_a_frame = wire->pdu_size / (size + BTPU_HEADER);
    if (!in_a_frame)
        return (double)(size + BTPU_SEGMENT_HEADER);
    double octets = (double)(size + BTPU_HEADER) + (double)wire->overhead / (double)in_a_frame;
    return octets * sim_goodput(wire) * 8 / (double)wire->rate;
}

double sim_efficiency(const sim_plan *plan)
{
    double arrived = 0;
    for (size_t i = 0; i < plan->bundle_count; i++) {
        const sim_record *record = sim_record_at(i);
        size_t size = record->arrived.size + record->headers;
        if (size)
            arrived += plan->wire_count == 1 ? least_cost(plan->wires, size) : (double)size;
    }
    return arrived / maximum_flow(plan);
}
