/* Payloads go out to `recv`, which acknowledges each once it has written it. */
#include "gateway/apps/endpoints.h"
#include "gateway/apps/inbox.h"
#include "gateway/control/requests.h"

typedef struct receiver {
    cw_job job;
    cw_inbox inbox;
    uint64_t wanted;
} receiver;

static cw_forwarder *forwarder_of(const receiver *it)
{
    return cw_forwarding_now(&it->job.connection->gateway->forwarding);
}

static void hand_over(receiver *it, const cw_held *held)
{
    cw_bundle bundle;
    cw_held_parse(held, &bundle);
    json_t *header = json_pack("{ss so so}", "source", cw_eid_format(&bundle.primary.source).text,
                               "time", cw_json_of_count(bundle.primary.created.time), "sequence",
                               cw_json_of_count(bundle.primary.created.sequence));
    cw_connection_answer_with(it->job.connection, header, held->bytes, bundle.payload);
    it->wanted--;
}

static bool step(cw_job *job)
{
    receiver *it = CW_CONTAINER(job, receiver, job);
    for (const cw_held *held; it->wanted && cw_connection_is_clear(job->connection) &&
                              (held = cw_inbox_take(forwarder_of(it), &it->inbox));)
        hand_over(it, held);
    return false;
}

static bool wind_down(cw_job *job)
{
    receiver *it = CW_CONTAINER(job, receiver, job);
    it->wanted = 0;
    return it->inbox.unacknowledged_count == 0;
}

static void end(cw_job *job)
{
    receiver *it = CW_CONTAINER(job, receiver, job);
    cw_inbox_close(forwarder_of(it), &it->inbox);
    free(it);
}

static void wake(cw_egress *egress)
{
    cw_job_wake(&CW_CONTAINER(egress, receiver, inbox.endpoint.egress)->job);
}

void cw_request_receive(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)body;
    cw_eid eid;
    cw_error error;
    if (!cw_app_receiver(&connection->gateway->forwarding.forwarder, cw_json_text(header, "on"),
                         &eid, &error)) {
        cw_connection_refuse(connection, &error);
        return;
    }
    receiver *it = CW_NEW(receiver);
    json_int_t count = cw_json_integer(header, "count");
    it->job = (cw_job){.step = step, .wind_down = wind_down, .end = end};
    it->wanted = count > 0 ? (uint64_t)count : UINT64_MAX;
    it->inbox.grouped = json_is_true(json_object_get(header, "grouped"));
    it->inbox.endpoint.takes_ciphertext = json_is_true(json_object_get(header, "encrypted"));
    cw_job_start(connection, &it->job);
    cw_inbox_open(forwarder_of(it), &it->inbox, &eid, wake);
}

void cw_request_acknowledge(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)body;
    if (!connection->job || connection->job->step != step)
        return;
    receiver *it = CW_CONTAINER(connection->job, receiver, job);
    bool declined = json_is_true(json_object_get(header, "declined"));
    if (declined)
        cw_inbox_decline(&it->inbox);
    for (json_int_t left = declined ? 0 : CW_MAX(cw_json_integer(header, "count"), 1);
         left > 0 && it->inbox.unacknowledged_count > 0; left--)
        cw_inbox_acknowledge(forwarder_of(it), &it->inbox);
    cw_job_wake(&it->job);
}
