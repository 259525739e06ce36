/*
 * This file answers questions about the gateway's state. A table is sent as messages with "rows",
 * and then one with "end".
 */
#include "gateway/control/requests.h"
#include "gateway/status/catalog.h"
#include "gateway/status/tables.h"

typedef struct listing {
    cw_job job;
    cw_status_table_fn *read;
    cw_status_cursor cursor;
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
    free(CW_CONTAINER(job, listing, job));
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
    cw_job_start(connection, &it->job);
}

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
    cw_connection_answer(connection, cw_status_route(connection->gateway, &destination, time,
                                                     (uint64_t)cw_json_integer(header, "size")));
}
