#include "tests/sim/capacity.h"

#include <math.h>

#include "tests/sim/observer.h"

/* The least that each protocol adds to a bundle. */
enum {
    BTPU_HEADER = 4,
    BTPU_SEGMENT_HEADER = 12,
    LEAST_FILLED = 52, /* less room than this is padded */
    TCPCL_HEADER = 22,

    MOST_HEADERS = 150, /* of a bundle, with those */
};

#define NO_EDGE SIZE_MAX

/* Edges come in pairs, so that edge i ^ 1 is the reverse of edge i. */
typedef struct edge {
    size_t to, next; /* the next from the same vertex */
    double room;
} edge;

/*
 * Vertex 0 is the source of all bundles. After it, each stretch of time in which no contact begins
 * or ends has a vertex for each node. Light time is left out, which can only raise the bound.
 */
typedef struct graph {
    edge *edges;
    size_t *first_edges;
    size_t count, capacity, vertices, vertex_capacity;
} graph;

/* Returns the first of them. */
static size_t add_vertices(graph *it, size_t count)
{
    it->first_edges =
        cw_grow(it->first_edges, &it->vertex_capacity, it->vertices + count, sizeof(size_t));
    for (size_t i = 0; i < count; i++)
        it->first_edges[it->vertices++] = NO_EDGE;
    return it->vertices - count;
}

static void add_edge(graph *it, size_t from, size_t to, double room)
{
    it->edges = cw_grow(it->edges, &it->capacity, it->count + 1, sizeof *it->edges);
    it->edges[it->count] = (edge){to, it->first_edges[from], room};
    it->first_edges[from] = it->count++;
}

static void join(graph *it, size_t from, size_t to, double room)
{
    add_edge(it, from, to, room);
    add_edge(it, to, from, 0);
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
    *in_contact = !end->contact_count;
    return CW_NEVER;
}

/* Adds the wires that are open at `from`, and returns for how long none changes. */
static cw_time add_stretch(graph *it, const sim_plan *plan, size_t base, cw_time from)
{
    bool open[SIM_WIRES][2];
    cw_time until = SIM_EPOCH + plan->calm;
    for (size_t i = 0; i < 2 * plan->wire_count; i++) {
        cw_time boundary =
            next_boundary(&plan->wires[i / 2].ends[i % 2], from, &open[i / 2][i % 2]);
        until = CW_MIN(until, boundary);
    }
    for (size_t i = 0; i < 2 * plan->wire_count; i++) {
        const sim_wire_plan *wire = &plan->wires[i / 2];
        if (open[i / 2][i % 2])
            join(it, base + wire->ends[i % 2].node, base + wire->ends[!(i % 2)].node,
                 sim_goodput(wire) * sim_seconds(until - from));
    }
    return until;
}

/* All bundles are there from the start, and are for one node. They all drain into the last vertex.
 */
static graph expand(const sim_plan *plan)
{
    graph it = {0};
    double supplies[SIM_NODES] = {0};
    size_t source = add_vertices(&it, 1), base = 0;
    for (cw_time time = SIM_EPOCH; time < SIM_EPOCH + plan->calm;) {
        size_t previous = base;
        base = add_vertices(&it, plan->node_count);
        time = add_stretch(&it, plan, base, time);
        for (size_t node = 0; previous && node < plan->node_count; node++)
            join(&it, previous + node, base + node, INFINITY);
    }
    for (size_t i = 0; i < plan->bundle_count; i++)
        supplies[plan->bundles[i].from] += (double)(plan->bundles[i].size + MOST_HEADERS);
    for (size_t node = 0; node < plan->node_count; node++)
        join(&it, source, source + 1 + node, supplies[node]);
    size_t sink = add_vertices(&it, 1);
    for (size_t vertex = source + 1 + plan->bundles[0].to; vertex < sink;
         vertex += plan->node_count)
        join(&it, vertex, sink, INFINITY);
    return it;
}

/* Adds flow along a shortest path from the first vertex to the last, and returns how much. */
static double augment(graph *it, size_t *reached_by, size_t *queue)
{
    size_t sink = it->vertices - 1, length = 1;
    memset(reached_by, 0xff, it->vertices * sizeof *reached_by);
    reached_by[0] = queue[0] = 0;
    for (size_t i = 0; i < length && reached_by[sink] == NO_EDGE; i++) {
        for (size_t each = it->first_edges[queue[i]]; each != NO_EDGE;
             each = it->edges[each].next) {
            size_t to = it->edges[each].to;
            if (it->edges[each].room > 0.5 && reached_by[to] == NO_EDGE) {
                reached_by[to] = each;
                queue[length++] = to;
            }
        }
    }
    if (reached_by[sink] == NO_EDGE)
        return 0;
    double flow = INFINITY;
    for (size_t at = sink; at; at = it->edges[reached_by[at] ^ 1].to)
        flow = CW_MIN(flow, it->edges[reached_by[at]].room);
    for (size_t at = sink; at; at = it->edges[reached_by[at] ^ 1].to) {
        it->edges[reached_by[at]].room -= flow;
        it->edges[reached_by[at] ^ 1].room += flow;
    }
    return flow;
}

static double maximum_flow(const sim_plan *plan)
{
    graph it = expand(plan);
    size_t *scratch = cw_resize(NULL, 2 * it.vertices, sizeof *scratch);
    double total = 0;
    for (double more; (more = augment(&it, scratch, scratch + it.vertices)) > 0;)
        total += more;
    free(scratch);
    free(it.edges);
    free(it.first_edges);
    return total;
}

/* Returns the least that a bundle takes of the goodput of a wire. */
static double least_cost(const sim_wire_plan *wire, size_t size)
{
    if (wire->tcpcl)
        return (double)(size + TCPCL_HEADER);
    size_t message = size + BTPU_HEADER, in_a_frame = wire->pdu_size / message;
    if (!in_a_frame)
        return (double)(size + BTPU_SEGMENT_HEADER);

    /* BTPU splits a bundle that fits into one frame only to fill a frame of fixed size. */
    double pdu = (double)(wire->fixed_size ? wire->pdu_size : in_a_frame * message);
    double bundles = (double)in_a_frame;
    if (wire->fixed_size && wire->pdu_size % message >= LEAST_FILLED)
        bundles = (pdu - 2 * BTPU_SEGMENT_HEADER + BTPU_HEADER) / (double)message;
    return (pdu + wire->overhead) / bundles * sim_goodput(wire) * 8 / (double)wire->rate;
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
