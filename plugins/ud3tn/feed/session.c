#include "plugins/ud3tn/feed/session.h"

#include <inttypes.h>

#include "base/log.h"

enum {
    KEEPALIVE_SECONDS = 30
};

#define SILENCE_LIMIT (3 * CW_SECOND * KEEPALIVE_SECONDS)
#define RECONNECT_PAUSE (250 * CW_MILLISECOND)
#define REFUSED_PAUSE (5 * CW_SECOND)
#define LINK_UP_TIME CW_SECOND
#define RELINK_PAUSE (10 * CW_SECOND)

typedef enum stage {
    CLOSED,
    AWAITING_WELCOME,
    AWAITING_CONFIG_RESPONSE,
    OPEN,
} stage;

/* An AAP2 connection carries requests one way only, so a session needs two. */
typedef struct aap2_channel {
    cw_aap2_connection connection;
    stage stage;
    cw_ticks due; /* At this time the channel is opened if it is closed, and otherwise given up. */
} aap2_channel;

struct cw_ud3tn_session {
    const cw_ud3tn_session_settings *settings;
    cw_ud3tn_dispatcher *dispatcher;
    aap2_channel events, requests;
    size_t unanswered; /* This many link requests await an answer. */
    bool linked, ready;
    cw_ticks links_up_by; /* Readiness waits until this time for the links to come up. */
    cw_duration pause;
    cw_error error, logged;
};

bool cw_ud3tn_link_parse(const char *text, cw_ud3tn_link *link, cw_error *error)
{
    const char *equals = strchr(text, '=');
    if (!equals || !strchr(equals, ':'))
        return cw_fail(error, "write a node and a CLA address, as in ipn:2.0=btpu:192.0.2.2:4556");
    cw_eid eid;
    if (!cw_eid_parse(text, (size_t)(equals - text), &eid, error))
        return false;
    *link = (cw_ud3tn_link){cw_eid_node(&eid), equals + 1};
    return !cw_eid_is_null(&eid) || cw_fail(error, "the null endpoint is not a node");
}

static void close_channel(aap2_channel *self, cw_ticks reopen)
{
    cw_aap2_disconnect(&self->connection);
    self->stage = CLOSED;
    self->due = reopen;
}

cw_ud3tn_session *cw_ud3tn_session_new(const cw_ud3tn_session_settings *settings)
{
    cw_ud3tn_session *session = CW_NEW(cw_ud3tn_session);
    session->settings = settings;
    session->dispatcher = cw_ud3tn_dispatcher_new();
    session->events.connection.descriptor = session->requests.connection.descriptor = -1;
    session->requests.due = CW_NEVER;
    return session;
}

void cw_ud3tn_session_free(cw_ud3tn_session *session)
{
    close_channel(&session->events, CW_NEVER);
    close_channel(&session->requests, CW_NEVER);
    cw_ud3tn_dispatcher_free(session->dispatcher);
    free(session);
}

static bool malformed(cw_ud3tn_session *session)
{
    return cw_fail(&session->error, "it sent a malformed message");
}

static bool on_welcome(cw_ud3tn_session *session, aap2_channel *from, cw_span bytes)
{
    const cw_ud3tn_session_settings *settings = session->settings;
    cw_aap2_message welcome;
    cw_eid node;
    if (!cw_aap2_read_message(bytes, &welcome) || welcome.kind != CW_AAP2_WELCOME ||
        !welcome.node.size)
        return malformed(session);
    if (!cw_eid_parse((const char *)welcome.node.data, welcome.node.size, &node, &session->error))
        return cw_fail_in(&session->error, "its node ID");
    bool subscriber = from == &session->events;
    if (subscriber)
        settings->connected(settings->context, &node);

    /* The service follows "dtn://name/", or takes the place of the 0 in "ipn:1.0". */
    int stem = (int)welcome.node.size - (node.scheme == CW_EID_IPN);
    char *endpoint = cw_format("%.*s%s", stem, welcome.node.data, settings->service);
    cw_buffer *out = NULL;
    cw_aap2_put_config(&out, endpoint, settings->secret, subscriber, KEEPALIVE_SECONDS);
    free(endpoint);
    from->stage = AWAITING_CONFIG_RESPONSE;
    return cw_aap2_send(&from->connection, out, &session->error);
}

static bool succeeded(cw_ud3tn_session *session, cw_span bytes)
{
    uint64_t status;
    if (!cw_aap2_read_response(bytes, &status))
        return malformed(session);
    if (status == CW_AAP2_SUCCESS)
        return true;
    session->pause = REFUSED_PAUSE;
    if (status != CW_AAP2_UNAUTHORIZED)
        return cw_fail(&session->error, "it refused a request with status %" PRIu64, status);
    return cw_fail(&session->error,
                   "it refused us: it must run with -d and the same secret, no other dispatcher, "
                   "and service %s free",
                   session->settings->service);
}

/* Every link is set the first time, since uD3TN may have the node at another address. */
static bool must_set(const cw_ud3tn_session *session, const cw_ud3tn_link *link)
{
    return !session->linked || !cw_ud3tn_dispatcher_is_up(session->dispatcher, &link->node);
}

static bool any_to_set(const cw_ud3tn_session *session)
{
    for (size_t i = 0; i < session->settings->link_count; i++)
        if (must_set(session, &session->settings->links[i]))
            return true;
    return false;
}

static bool set_links(cw_ud3tn_session *session)
{
    cw_buffer *out = NULL;
    session->unanswered = 0;
    for (size_t i = 0; i < session->settings->link_count; i++) {
        const cw_ud3tn_link *link = &session->settings->links[i];
        if (!must_set(session, link))
            continue;
        cw_eid_text node = cw_aap2_eid_format(&link->node);
        if (session->linked)
            cw_log_warning("the link to %s at %s is not up; uD3TN's log may say why", node.text,
                           link->address);
        cw_aap2_put_link(&out, node.text, link->address);
        session->unanswered++;
    }
    return !out || cw_aap2_send(&session->requests.connection, out, &session->error);
}

/*
 * Registers each configured link as down, so that a route through one that has yet to come up is
 * not reported as having no link.
 */
static void expect_links(cw_ud3tn_session *session)
{
    cw_ud3tn_dispatcher_reset(session->dispatcher);
    for (size_t i = 0; i < session->settings->link_count; i++) {
        cw_eid_text node = cw_aap2_eid_format(&session->settings->links[i].node);
        cw_aap2_message down = {.node = {(const uint8_t *)node.text, strlen(node.text)}};
        cw_ud3tn_dispatcher_link(session->dispatcher, &down);
    }
}

static bool on_config_response(cw_ud3tn_session *session, aap2_channel *from, cw_span bytes,
                               cw_ticks now)
{
    if (!succeeded(session, bytes))
        return false;
    from->stage = OPEN;
    if (from == &session->requests)
        return set_links(session);
    expect_links(session);
    session->logged = (cw_error){""};
    session->requests.due = now;
    return true;
}

static void answer_event(cw_ud3tn_session *session, const cw_aap2_event *event, cw_buffer **out)
{
    cw_ud3tn_advice advice = {0};
    if (event->reason != CW_AAP2_TX_SUCCEEDED && !cw_eid_is_null(&event->destination))
        session->settings->advise(session->settings->context, event, &advice);
    cw_aap2_put_plan(out, event, cw_ud3tn_dispatch(session->dispatcher, event, &advice));
}

static bool answer(cw_ud3tn_session *session, cw_span bytes)
{
    cw_aap2_message message;
    if (!cw_aap2_read_message(bytes, &message))
        return malformed(session);
    cw_buffer *out = NULL;
    switch (message.kind) {
    case CW_AAP2_DISPATCH:
        answer_event(session, &message.event, &out);
        break;
    case CW_AAP2_LINK:
        cw_ud3tn_dispatcher_link(session->dispatcher, &message);
        cw_aap2_put_status(&out, CW_AAP2_SUCCESS);
        break;
    case CW_AAP2_KEEPALIVE:
        cw_aap2_put_status(&out, CW_AAP2_ACK);
        break;
    default: /* This may be a bundle that someone sent to our endpoint. */
        session->events.connection.to_skip = message.payload_length;
        cw_aap2_put_status(&out, CW_AAP2_ERROR);
    }
    return cw_aap2_send(&session->events.connection, out, &session->error);
}

static bool on_message(cw_ud3tn_session *session, aap2_channel *from, cw_span bytes, cw_ticks now)
{
    from->due = now + SILENCE_LIMIT;
    if (from->stage == AWAITING_WELCOME)
        return on_welcome(session, from, bytes);
    if (from->stage == AWAITING_CONFIG_RESPONSE)
        return on_config_response(session, from, bytes, now);
    if (from == &session->events)
        return answer(session, bytes);
    session->unanswered--;
    return succeeded(session, bytes);
}

static bool service_channel(cw_ud3tn_session *session, aap2_channel *self, cw_ticks now)
{
    cw_error *error = &session->error;
    if (self->stage == CLOSED) {
        if (now < self->due)
            return true;
        self->stage = AWAITING_WELCOME;
        self->due = now + SILENCE_LIMIT;
        return cw_aap2_connect(&self->connection, &session->settings->address, error);
    }
    if (!cw_aap2_fill(&self->connection, error))
        return false;
    cw_span bytes;
    cw_aap2_progress progress;
    while ((progress = cw_aap2_next(&self->connection, &bytes, error)) == CW_AAP2_GOT_ONE)
        if (!on_message(session, self, bytes, now))
            return false;
    return progress != CW_AAP2_BROKEN && (now < self->due || cw_fail(error, "it has gone silent"));
}

static bool service_requests(cw_ud3tn_session *session, cw_ticks now)
{
    aap2_channel *requests = &session->requests;
    bool needless = requests->stage == CLOSED && now >= requests->due && !any_to_set(session);
    if (!needless && !service_channel(session, requests, now))
        return false;
    if (needless || (requests->stage == OPEN && !session->unanswered)) {
        close_channel(requests, now + RELINK_PAUSE);
        session->links_up_by = now + LINK_UP_TIME;
        session->linked = true;
    }
    if (session->linked && !session->ready)
        session->ready = now >= session->links_up_by || !any_to_set(session);
    return true;
}

void cw_ud3tn_session_work(cw_ud3tn_session *session, cw_ticks now)
{
    session->pause = RECONNECT_PAUSE;
    if (service_channel(session, &session->events, now) && service_requests(session, now))
        return;
    if (strcmp(session->error.message, session->logged.message) != 0)
        cw_log_warning("uD3TN at %s: %s; trying again", session->settings->name,
                       session->error.message);
    session->logged = session->error;
    close_channel(&session->events, now + session->pause);
    close_channel(&session->requests, CW_NEVER);
    session->linked = session->ready = false;
}

cw_ticks cw_ud3tn_session_watch(const cw_ud3tn_session *session,
                                struct pollfd watched[CW_UD3TN_SESSION_DESCRIPTORS])
{
    watched[0] = (struct pollfd){.fd = session->events.connection.descriptor, .events = POLLIN};
    watched[1] = (struct pollfd){.fd = session->requests.connection.descriptor, .events = POLLIN};
    bool awaiting_links = session->linked && !session->ready;
    cw_ticks next = awaiting_links ? session->links_up_by : session->requests.due;
    return CW_MIN(session->events.due, next);
}

bool cw_ud3tn_session_is_ready(const cw_ud3tn_session *session)
{
    return session->ready;
}
