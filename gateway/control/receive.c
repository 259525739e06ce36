/* Payloads go out to a receiver. Each bundle stays the gateway's until it is acknowledged. */
#include "gateway/control/requests.h"

enum {
    UNACKNOWLEDGED_MAX = 64
};

typedef struct receiver {
    cw_job job;
    cw_endpoint endpoint;
    uint64_t wanted;
    cw_list unacknowledged; /* cargo, in the order that it went out */
    size_t unacknowledged_count;
} receiver;

static void hand_over(receiver *it, cw_cargo *cargo)
{
    cw_bundle bundle;
    cw_cargo_parse(cargo, &bundle);
    json_t *header = json_pack("{ss so so}", "source", cw_eid_format(&bundle.primary.source).text,
                               "time", cw_json_of_count(bundle.primary.created.time), "sequence",
                               cw_json_of_count(bundle.primary.created.sequence));
    cw_connection_answer_with(it->job.connection, header, cargo->record.bytes, bundle.payload);
    cw_list_append(&it->unacknowledged, &cargo->node);
    it->unacknowledged_count++;
    it->wanted--;
}

static bool step(cw_job *job)
{
    receiver *it = CW_CONTAINER(job, receiver, job);
    for (cw_cargo *cargo; it->wanted && it->unacknowledged_count < UNACKNOWLEDGED_MAX &&
                          cw_connection_is_clear(job->connection) &&
                          (cargo = cw_outlet_take_any(&it->endpoint.outlet));)
        hand_over(it, cargo);
    return false;
}

static bool wind_down(cw_job *job)
{
    receiver *it = CW_CONTAINER(job, receiver, job);
    it->wanted = 0;
    return it->unacknowledged_count == 0;
}

static void end(cw_job *job)
{
    receiver *it = CW_CONTAINER(job, receiver, job);
    cw_endpoint_close(&it->endpoint);
    for (cw_cargo *cargo; (cargo = CW_LIST_SHIFT(&it->unacknowledged, cw_cargo, node));)
        cw_lane_wait(cargo);
    free(it);
}

static void wake(cw_outlet *outlet)
{
    cw_job_wake(&CW_CONTAINER(outlet, receiver, endpoint.outlet)->job);
}

static bool read_endpoint(const cw_connection *connection, const json_t *header, cw_eid *eid,
                          cw_error *error)
{
    if (!cw_request_local_eid(connection, header, "on", eid, error))
        return false;
    if (cw_eid_equal(eid, connection->gateway->forwarder.echo.endpoint.eid))
        return cw_fail(error, "%s is the gateway's own echo service", cw_eid_format(eid).text);
    return true;
}

void cw_request_receive(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)body;
    cw_forwarder *forwarder = &connection->gateway->forwarder;
    cw_eid eid;
    cw_error error;
    if (!read_endpoint(connection, header, &eid, &error)) {
        cw_connection_refuse(connection, &error);
        return;
    }
    receiver *it = CW_NEW(receiver);
    json_int_t count = cw_json_integer(header, "count");
    it->job = (cw_job){.step = step, .wind_down = wind_down, .end = end};
    it->wanted = count > 0 ? (uint64_t)count : UINT64_MAX;
    cw_list_init(&it->unacknowledged);
    cw_job_start(connection, &it->job);
    cw_endpoint_open(&it->endpoint, forwarder, &eid, wake);
}

void cw_request_acknowledge(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)header, (void)body;
    if (!connection->job || connection->job->step != step)
        return;
    receiver *it = CW_CONTAINER(connection->job, receiver, job);
    cw_cargo *cargo = CW_LIST_FIRST(&it->unacknowledged, cw_cargo, node);
    if (!cargo)
        return;
    it->unacknowledged_count--;
    cw_cargo_delivered(cargo);
    cw_job_wake(&it->job);
}
