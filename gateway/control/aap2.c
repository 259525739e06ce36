/*
 * One call is open at a time. A sender's ADU gets its reply once the bundle is safe, and nothing
 * more is read until then. A subscriber's bundle stays the gateway's until the reply comes.
 */
#include "gateway/control/aap2.h"

#include <linux/sockios.h>
#include <sodium.h>
#include <sys/ioctl.h>

#include "base/log.h"
#include "cla/socket.h"
#include "gateway/apps/aap2/offer.h"
#include "gateway/apps/inbox.h"

enum {
    SEND_BUFFER = 4 << 20,
    SPENT_BUFFER_COUNT = 1, /* The kernel counts this for a buffer that it is about to free. */
};
#define LIFETIME CW_DAY

typedef struct session {
    cw_job job;
    const cw_list *connections;
    cw_eid *endpoint;                         /* It is NULL until the client has registered. */
    uint8_t secret[crypto_generichash_BYTES]; /* Only its hash is kept. */
    uint64_t keepalive_ms;
    uv_timer_t timer;

    bool subscribed, winding_down;
    cw_inbox inbox;
    enum {
        OPEN_NONE,
        OPEN_SUBMISSION,
        OPEN_DELIVERY,
        OPEN_KEEPALIVE
    } open_call;
    cw_aap2_reader reader;
} session;

/* This may outlast its session. */
typedef struct submission {
    cw_receipt receipt;
    cw_connection *connection;
    Cw__Aap2__Created created;
    cw_eid_text source, destination;
} submission;

static bool step(cw_job *job);

static session *session_of(const cw_connection *connection)
{
    cw_job *job = connection->job;
    return job && job->step == step ? CW_CONTAINER(job, session, job) : NULL;
}

static cw_forwarder *forwarder_of(const session *it)
{
    return cw_forwarding_now(&it->job.connection->gateway->forwarding);
}

static int socket_of(const session *it)
{
    int descriptor = -1;
    uv_fileno((const uv_handle_t *)&it->job.connection->pipe, &descriptor);
    return descriptor;
}

static cw_eid_text name_of(const session *it)
{
    return it->endpoint ? cw_eid_format(it->endpoint) : (cw_eid_text){"no endpoint"};
}

static void write_message(cw_connection *connection, const ProtobufCMessage *message,
                          cw_buffer *owner, cw_span payload)
{
    size_t size;
    uint8_t *bytes = cw_aap2_encode(message, &size);
    cw_connection_write(connection, bytes, size, owner, payload);
}

static void reply(cw_connection *connection, Cw__Aap2__Status status, Cw__Aap2__Created *created)
{
    Cw__Aap2__Reply message = CW__AAP2__REPLY__INIT;
    message.status = status;
    message.created = created;
    write_message(connection, &message.base, NULL, (cw_span){0});
}

/* Returns false, on which the caller closes the connection. */
static bool give_up(const session *it, const char *cause)
{
    cw_log_warning("aap2: closing the client of %s: %s%s", name_of(it).text, cause,
                   it->open_call == OPEN_DELIVERY ? "; the gateway keeps the bundle" : "");
    return false;
}

/* Keepalives */

static void on_silence(uv_timer_t *timer)
{
    session *it = CW_CONTAINER(timer, session, timer);
    if (it->open_call == OPEN_SUBMISSION || it->open_call == OPEN_DELIVERY)
        return; /* A full store or a slow reader may take any time. */
    if (!it->subscribed || it->open_call == OPEN_KEEPALIVE) {
        give_up(it, "it is silent beyond its keepalive time");
        cw_connection_close(it->job.connection);
        return;
    }
    Cw__Aap2__Keepalive keepalive = CW__AAP2__KEEPALIVE__INIT;
    Cw__Aap2__Call call = CW__AAP2__CALL__INIT;
    call.kind_case = CW__AAP2__CALL__KIND_KEEPALIVE;
    call.keepalive = &keepalive;
    it->open_call = OPEN_KEEPALIVE;
    write_message(it->job.connection, &call.base, NULL, (cw_span){0});
}

/* The side that calls sends the keepalives, and a client gets twice the time for that. */
static void restart_timer(session *it)
{
    uint64_t period = it->subscribed ? it->keepalive_ms : 2 * it->keepalive_ms;
    if (period)
        uv_timer_start(&it->timer, on_silence, period, period);
    else
        uv_timer_stop(&it->timer);
}

/* Registering */

static void wake(cw_egress *egress)
{
    cw_job_wake(&CW_CONTAINER(egress, session, inbox.endpoint.egress)->job);
}

static bool is_taken(const session *it, const cw_eid *endpoint, const uint8_t *secret)
{
    CW_LIST_EACH(connection, it->connections, cw_connection, node) {
        const session *other = session_of(connection);
        if (other && other != it && other->endpoint && cw_eid_equal(other->endpoint, endpoint) &&
            sodium_memcmp(other->secret, secret, sizeof other->secret) != 0)
            return true;
    }
    return false;
}

static bool enroll(session *it, const cw_eid *endpoint, cw_aap2_refusal *refusal)
{
    const Cw__Aap2__Registration *wish = it->reader.call->registration;
    uint8_t secret[sizeof it->secret];
    crypto_generichash(secret, sizeof secret, (const uint8_t *)wish->secret, strlen(wish->secret),
                       NULL, 0);
    if (is_taken(it, endpoint, secret)) {
        refusal->status = CW__AAP2__STATUS__FORBIDDEN;
        return cw_fail(&refusal->cause, "another client has registered %s with another secret",
                       cw_eid_format(endpoint).text);
    }
    free(it->endpoint);
    it->endpoint = cw_eid_clone(endpoint);
    memcpy(it->secret, secret, sizeof secret);
    it->keepalive_ms = UINT64_C(1000) * wish->keepalive_seconds;
    it->subscribed = it->reader.expects_replies = wish->subscribe;
    reply(it->job.connection, CW__AAP2__STATUS__SUCCESS, NULL);
    if (it->subscribed) {
        /* uD3TN's blocking Python client reads only as much payload as the socket has at once. */
        if (!cw_socket_set(socket_of(it), SOL_SOCKET, SO_SNDBUFFORCE, SEND_BUFFER))
            cw_socket_set(socket_of(it), SOL_SOCKET, SO_SNDBUF, SEND_BUFFER);
        cw_inbox_open(forwarder_of(it), &it->inbox, it->endpoint, wake);
    }
    return true;
}

/* Sending */

static void on_settled(cw_receipt *receipt, cw_receipt_verdict verdict, const char *cause)
{
    submission *it = CW_CONTAINER(receipt, submission, receipt);
    bool safe = verdict == CW_RECEIPT_SAFE;
    if (!safe)
        cw_log_warning("aap2: a bundle from %s was not sent: %s", it->source.text, cause);
    reply(it->connection, safe ? CW__AAP2__STATUS__SUCCESS : CW__AAP2__STATUS__FAILED,
          safe ? &it->created : NULL);
    session *owner = session_of(it->connection);
    if (owner) {
        owner->open_call = OPEN_NONE;
        restart_timer(owner);
    }
    cw_connection_release(it->connection);
    free(it);
}

static bool owns(const cw_source *source, const cw_receipt *receipt)
{
    return receipt->settle == on_settled &&
           &CW_CONTAINER(receipt, submission, receipt)->connection->source == source;
}

static void submit(session *it, const cw_eid *destination)
{
    cw_connection *connection = it->job.connection;
    cw_forwarder *forwarder = forwarder_of(it);
    cw_bundle_plan plan = cw_origin_plan(forwarder, it->endpoint, destination, LIFETIME);

    submission *fresh = CW_NEW(submission);
    *fresh = (submission){{.settle = on_settled},
                          cw_connection_retain(connection),
                          CW__AAP2__CREATED__INIT,
                          cw_aap2_format_eid(it->endpoint),
                          cw_aap2_format_eid(destination)};
    fresh->created.source = fresh->source.text;
    fresh->created.destination = fresh->destination.text;
    fresh->created.creation_time = plan.created.time;
    fresh->created.sequence = plan.created.sequence;
    fresh->created.length = it->reader.call->adu->length;
    fresh->created.lifetime_ms = plan.lifetime;

    cw_buffer *bundle = cw_bundle_build_around(&plan, it->reader.payload);
    it->reader.payload = NULL;
    it->open_call = OPEN_SUBMISSION;
    connection->source.owns = owns;
    cw_admit_created(forwarder, bundle, &connection->source, &fresh->receipt);
    if (connection->source.reason == CW_HOLD_ROOM)
        cw_log_warning("aap2: the store is full, so the client of %s waits", name_of(it).text);
}

static void on_call(session *it)
{
    cw_eid eid;
    cw_aap2_refusal refusal;
    Cw__Aap2__Call__KindCase kind = it->reader.call->kind_case;
    if (!cw_aap2_accept(forwarder_of(it), &it->reader, it->endpoint, &eid, &refusal) ||
        (kind == CW__AAP2__CALL__KIND_REGISTRATION && !enroll(it, &eid, &refusal))) {
        cw_log_warning("aap2: refused the client of %s: %s", name_of(it).text,
                       refusal.cause.message);
        reply(it->job.connection, refusal.status, NULL);
    } else if (kind == CW__AAP2__CALL__KIND_ADU) {
        submit(it, &eid);
    } else if (kind == CW__AAP2__CALL__KIND_KEEPALIVE) {
        reply(it->job.connection, CW__AAP2__STATUS__HEARD, NULL);
    }
}

/* Receiving */

static void deliver(session *it, const cw_held *held)
{
    cw_bundle bundle;
    cw_held_parse(held, &bundle);
    cw_eid_text source = cw_aap2_format_eid(&bundle.primary.source),
                destination = cw_aap2_format_eid(&bundle.primary.destination);
    Cw__Aap2__Adu adu = CW__AAP2__ADU__INIT;
    adu.source = source.text;
    adu.destination = destination.text;
    adu.creation_time = bundle.primary.created.time;
    adu.sequence = bundle.primary.created.sequence;
    adu.length = bundle.payload.size;

    Cw__Aap2__Call call = CW__AAP2__CALL__INIT;
    call.kind_case = CW__AAP2__CALL__KIND_ADU;
    call.adu = &adu;
    it->open_call = OPEN_DELIVERY;
    write_message(it->job.connection, &call.base, held->bytes, bundle.payload);
}

/* A client that closes with bytes unread empties the socket, but leaves an error on it. */
static bool has_read_all(const session *it)
{
    int unread = 0, error = 0;
    ioctl(socket_of(it), SIOCOUTQ, &unread);
    getsockopt(socket_of(it), SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    const cw_connection *connection = it->job.connection;
    return unread <= SPENT_BUFFER_COUNT && !error && !connection->write_failed &&
           !cw_connection_unwritten(connection);
}

static bool on_reply(session *it)
{
    Cw__Aap2__Status status = it->reader.status;
    if (it->open_call == OPEN_NONE)
        return give_up(it, "it sent something unasked, and a subscriber may only reply");
    if (status != CW__AAP2__STATUS__SUCCESS && status != CW__AAP2__STATUS__HEARD)
        return give_up(it, "it replied with a failure");
    if (it->open_call == OPEN_DELIVERY) {
        if (!has_read_all(it))
            return give_up(it, "it acknowledged a payload that it had not read to the end");
        cw_inbox_acknowledge(forwarder_of(it), &it->inbox);
    }
    it->open_call = OPEN_NONE;
    cw_job_wake(&it->job);
    return true;
}

/* The job */

static bool step(cw_job *job)
{
    session *it = CW_CONTAINER(job, session, job);
    cw_connection_read_on(job->connection);
    if (!it->subscribed || it->winding_down || it->open_call != OPEN_NONE)
        return false;
    const cw_held *held = cw_inbox_take(forwarder_of(it), &it->inbox);
    if (held)
        deliver(it, held);
    return false;
}

/* A client that does not read its replies is not read either, so they cannot pile up. */
static uv_buf_t room(cw_job *job)
{
    session *it = CW_CONTAINER(job, session, job);
    const cw_connection *connection = job->connection;
    if (!it->subscribed && (it->open_call != OPEN_NONE || cw_connection_unwritten(connection) ||
                            connection->source.reason != CW_HOLD_NONE))
        return (uv_buf_t){0};
    size_t size;
    uint8_t *start = cw_aap2_reader_room(&it->reader, &size);
    return (uv_buf_t){(char *)start, size};
}

static bool take(cw_job *job, size_t count)
{
    session *it = CW_CONTAINER(job, session, job);
    cw_error error;
    it->reader.payload_max = job->connection->gateway->config->max_bundle_size;
    cw_aap2_event event = cw_aap2_reader_take(&it->reader, count, &error);
    if (event == CW_AAP2_FAULT)
        return give_up(it, error.message);
    if (event == CW_AAP2_REPLY && !on_reply(it))
        return false;
    if (event == CW_AAP2_CALL)
        on_call(it);
    if (event != CW_AAP2_MORE)
        cw_aap2_reader_clear(&it->reader);
    restart_timer(it);
    return true;
}

static bool wind_down(cw_job *job)
{
    session *it = CW_CONTAINER(job, session, job);
    it->winding_down = true;
    return it->open_call != OPEN_DELIVERY;
}

static void free_session(uv_handle_t *timer)
{
    free(CW_CONTAINER(timer, session, timer));
}

static void end(cw_job *job)
{
    session *it = CW_CONTAINER(job, session, job);
    if (it->reader.stage == CW_AAP2_IN_PAYLOAD)
        cw_log_warning("aap2: the client of %s was cut off in a payload, which is not sent",
                       name_of(it).text);
    if (it->subscribed)
        cw_inbox_close(forwarder_of(it), &it->inbox);
    cw_aap2_reader_clear(&it->reader);
    free(it->endpoint);
    uv_close((uv_handle_t *)&it->timer, free_session);
}

void cw_aap2_serve(cw_connection *connection, const cw_list *connections)
{
    session *it = CW_NEW(session);
    it->job =
        (cw_job){.step = step, .wind_down = wind_down, .room = room, .take = take, .end = end};
    it->connections = connections;
    uv_timer_init(&connection->gateway->loop, &it->timer);
    cw_job_start(connection, &it->job);

    uint8_t *greeting = cw_alloc(1);
    *greeting = CW_AAP2_GREETING;
    cw_connection_write(connection, greeting, 1, NULL, (cw_span){0});

    cw_eid node = cw_eid_node(&connection->gateway->config->node);
    cw_eid_text name = cw_aap2_format_eid(&node);
    Cw__Aap2__Welcome welcome = CW__AAP2__WELCOME__INIT;
    welcome.node = name.text;
    Cw__Aap2__Call call = CW__AAP2__CALL__INIT;
    call.kind_case = CW__AAP2__CALL__KIND_WELCOME;
    call.welcome = &welcome;
    write_message(connection, &call.base, NULL, (cw_span){0});
}
