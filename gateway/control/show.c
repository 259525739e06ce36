/*
 * This file answers questions about the gateway's state. A table is sent as messages with "rows",
 * and then one with "end".
 */
#include "gateway/control/requests.h"
#include "gateway/status/advice.h"
#include "gateway/status/catalog.h"
#include "gateway/status/summary.h"
#include "gateway/status/tables.h"

typedef struct listing {
    cw_job job;
    cw_status_table_fn *read;
    cw_status_cursor cursor;
    char *only; /* The cursor's patterns point into it. */
} listing;

static bool step(cw_job *job)
{
    listing *it = CW_CONTAINER(job, listing, job);
    json_t *rows = json_array();
    bool more = it->read(job->connection->gateway, &it->cursor, rows);
    json_t *answer = cw_json_object({"rows", rows});
    if (more)
        cw_connection_answer(job->connection, answer);
    else
        cw_job_finish(job, answer);
    return more;
}

static void end(cw_job *job)
{
    listing *it = CW_CONTAINER(job, listing, job);
    free(it->cursor.only.items);
    free(it->only);
    free(it);
}

/* Text that can be read either way is a pattern. An EID stands for the routes that match it. */
static bool read_filter(listing *it, const char *text, cw_error *error)
{
    it->only = cw_strdup(text);
    cw_eid eid;
    if (cw_patterns_parse(it->only, strlen(text), &it->cursor.only, error))
        return true;
    if (!cw_eid_parse(it->only, strlen(text), &eid, NULL) || cw_eid_is_null(&eid))
        return false;
    cw_patterns_add(&it->cursor.only, cw_pattern_from_eid(&eid));
    it->cursor.wider = true;
    return true;
}

void cw_request_show(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)body;
    cw_status_table_fn *read = cw_status_table(cw_json_text(header, "table"));
    if (!read) {
        cw_connection_refuse(connection, &(cw_error){"the running gateway has no such table"});
        return;
    }
    listing *it = CW_NEW(listing);
    *it = (listing){{.step = step, .end = end}, .read = read};
    const char *only = cw_json_text(header, "only");
    cw_error error;
    if (!only || read_filter(it, only, &error)) {
        cw_job_start(connection, &it->job);
    } else {
        cw_connection_refuse(connection, &error);
        end(&it->job);
    }
}

void cw_request_status(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)header, (void)body;
    cw_connection_answer(connection, cw_status_summary(connection->gateway));
}

static void add_advice(json_t *answer, const cw_gateway *gateway, const cw_eid *destination,
                       cw_time expires)
{
    cw_advice advice;
    if (cw_advise(gateway, destination, expires, &advice))
        json_object_set_new(answer, "advice",
                            cw_json_object({"cause", cw_json_of_text(advice.cause.message)},
                                           {"fix", cw_json_of_text(advice.fix.message)},
                                           {"too_late", json_boolean(advice.too_late)},
                                           {"obvious", json_boolean(advice.obvious)}));
}

/* A request with "lifetime" is from a sender, which wants only the advice. */
void cw_request_route(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)body;
    cw_eid destination;
    cw_error error;
    if (!cw_request_eid(connection, header, "to", &destination, &error)) {
        cw_connection_refuse(connection, &error);
        return;
    }
    cw_time time = json_object_get(header, "at") ? cw_json_integer(header, "at") : CW_AT_PRESENT;
    cw_duration lifetime = cw_json_integer(header, "lifetime");
    json_t *answer = lifetime ? json_object()
                              : cw_status_route(connection->gateway, &destination, time,
                                                (uint64_t)cw_json_integer(header, "size"));
    if (time == CW_AT_PRESENT || cw_routing_is_controller(connection->gateway->config))
        add_advice(answer, connection->gateway, &destination,
                   lifetime ? cw_time_plus(cw_time_now(), lifetime) : CW_NEVER);
    cw_connection_answer(connection, answer);
}
