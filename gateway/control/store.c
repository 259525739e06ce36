/* An operator lists, exports or deletes bundles that are on the disk. */

#include "gateway/control/requests.h"
#include "gateway/forward/next_hop.h"

enum {
    WALK_SLICE = 2048,
    ROWS_SLICE = 128
};

typedef enum action {
    LIST,
    EXPORT,
    DELETE,
    ACTIONS
} action;

typedef struct sweep {
    cw_job job;
    action action;
    cw_eid *destination; /* It and `ids` narrow the selection, if they are given. */
    int64_t *ids;
    size_t id_count;
    int64_t newest_id; /* Bundles that arrive after the request are left out. */

    cw_held bookmark;
    int64_t reading; /* It is the ID of the bundle being read, or 0. */
    bool ended;      /* The job ended during that read, whose callback must free it. */
    uint64_t matched, in_use;
} sweep;

static int compare_ids(const void *a, const void *b)
{
    int64_t left = *(const int64_t *)a, right = *(const int64_t *)b;
    return (left > right) - (left < right);
}

static bool matches(const sweep *it, const cw_held *held)
{
    return held->state != CW_HELD_ENDED && held->id <= it->newest_id &&
           (!it->destination || cw_eid_equal(it->destination, &held->flow->key.destination)) &&
           (!it->id_count ||
            bsearch(&held->id, it->ids, it->id_count, sizeof *it->ids, compare_ids));
}

static json_t *row_of(const cw_forwarder *forwarder, const cw_held *held)
{
    const cw_flow *flow = held->flow;
    const cw_timeline *timeline = &forwarder->timeline;
    cw_wait wait = held->state == CW_HELD_PASSED_OVER ? CW_WAIT_TOO_LARGE
                                                      : cw_next_hop_explain(forwarder, flow).wait;
    return cw_json_object(
        {"id", json_integer(held->id)}, {"destination", cw_json_of_eid(&flow->key.destination)},
        {"priority", json_string(cw_priority_names[flow->key.priority])},
        {"bytes", json_integer(held->size)},
        {"arrived", cw_json_of_time(cw_timeline_to_wall(timeline, held->arrived))},
        {"expires", cw_json_of_time(cw_timeline_to_wall(timeline, held->expiry.key))},
        {"reason", json_string(cw_wait_names[wait])});
}

static void free_sweep(sweep *it)
{
    free(it->destination);
    free(it->ids);
    free(it);
}

static void on_read(void *context, cw_buffer *bytes, const cw_error *error)
{
    sweep *it = context;
    if (it->ended) {
        free_sweep(it);
    } else {
        json_t *header =
            cw_json_object({"id", json_integer(it->reading)},
                           {"unreadable", cw_json_of_text(bytes ? NULL : error->message)});
        cw_connection_answer_with(it->job.connection, header, bytes,
                                  bytes ? cw_buffer_span(bytes) : (cw_span){0});
        it->reading = 0;
    }
    cw_buffer_release(bytes);
}

static void act_on(sweep *it, cw_forwarder *forwarder, cw_held *held, json_t *rows)
{
    it->matched++;
    if (it->action == LIST) {
        json_array_append_new(rows, row_of(forwarder, held));
    } else if (it->action == EXPORT) {
        it->reading = held->id;
        cw_forwarder_read(forwarder, held, on_read, it);
    } else if (held->state == CW_HELD_TAKEN) {
        it->in_use++;
    } else {
        cw_held_drop(forwarder, held, CW_DROP_DELETED, NULL);
    }
}

static bool step(cw_job *job)
{
    sweep *it = CW_CONTAINER(job, sweep, job);
    cw_forwarder *forwarder = cw_forwarding_now(&job->connection->gateway->forwarding);
    json_t *rows = json_array();

    for (size_t i = 0; i < WALK_SLICE && json_array_size(rows) < ROWS_SLICE && !it->reading; i++) {
        cw_held *held = cw_disk_walk(&forwarder->disk, &it->bookmark);
        if (!held) {
            cw_job_finish(job,
                          cw_json_object({"rows", rows}, {"matched", cw_json_of_count(it->matched)},
                                         {"in_use", cw_json_of_count(it->in_use)}));
            return false;
        }
        if (matches(it, held))
            act_on(it, forwarder, held, rows);
    }
    if (json_array_size(rows))
        cw_connection_answer(job->connection, cw_json_object({"rows", json_incref(rows)}));
    json_decref(rows);
    return !it->reading;
}

static void end(cw_job *job)
{
    sweep *it = CW_CONTAINER(job, sweep, job);
    cw_disk_end_walk(&it->bookmark);
    it->ended = true;
    if (!it->reading)
        free_sweep(it);
}

void cw_request_store(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)body;
    static const char *const action_names[ACTIONS] = {"list", "export", "delete"};
    const char *name = cw_json_text(header, "action");
    action wanted;
    cw_eid destination = {0};
    cw_error error;
    if (!cw_parse_keyword(name ? name : "", action_names, ACTIONS, &wanted, &error) ||
        (json_object_get(header, "to") &&
         !cw_request_eid(connection, header, "to", &destination, &error))) {
        cw_connection_refuse(connection, &error);
        return;
    }

    const json_t *ids = json_object_get(header, "ids");
    sweep *it = CW_NEW(sweep);
    it->job = (cw_job){.step = step, .end = end};
    it->action = wanted;
    it->destination = cw_eid_is_null(&destination) ? NULL : cw_eid_clone(&destination);
    it->newest_id = connection->gateway->forwarding.forwarder.last_id;
    it->ids = cw_resize(NULL, json_array_size(ids), sizeof *it->ids);
    for (; it->id_count < json_array_size(ids); it->id_count++)
        it->ids[it->id_count] = json_integer_value(json_array_get(ids, it->id_count));
    qsort(it->ids, it->id_count, sizeof *it->ids, compare_ids);
    cw_job_start(connection, &it->job);
}
