/* A TCPCLv4 session (RFC 9174) from contact to termination. */
#include <inttypes.h>

#include "base/log.h"
#include "cla/stream/tcpcl/inbound.h"
#include "cla/stream/tcpcl/negotiation.h"
#include "cla/stream/tcpcl/outbound.h"

/* Our answers cannot pass a segment of ours, so one takes a tenth of a second at most. */
#define LARGEST_SEGMENT (UINT64_C(256) * 1024)
#define SMALLEST_SEGMENT UINT64_C(1024)
#define SEGMENTS_A_SECOND 10

/* How long a held transfer may stand in front of the answers to our own. */
#define HOLD_PATIENCE (2 * CW_SECOND)

typedef struct tcpcl {
    cw_stream_session session;
    bool greeted; /* the peer's contact header has come */
    cw_duration keepalive;
    cw_ticks ending_since;
    cw_ticks blocking_since; /* answers may be stuck behind a held transfer; or CW_NEVER */
    cw_tcpcl_replies replies;
    cw_tcpcl_inbound inbound;
    cw_tcpcl_outbound outbound;
} tcpcl;

static tcpcl *tcpcl_of(const cw_stream_session *session)
{
    return CW_CONTAINER(session, tcpcl, session);
}

static void start(cw_stream_session *session)
{
    tcpcl *self = tcpcl_of(session);
    self->blocking_since = CW_NEVER;
    cw_tcpcl_replies_init(&self->replies, session);
    self->inbound = (cw_tcpcl_inbound){.session = session, .replies = &self->replies};
    cw_tcpcl_outbound_init(&self->outbound, session);
    if (session->dialled)
        cw_tcpcl_offer_contact(session);
}

static void say_last(tcpcl *self, const cw_tcpcl_message *message)
{
    cw_tcpcl_replies_fill(&self->replies);
    cw_tcpcl_encode(message, &self->session.batch);
}

static void send_termination(tcpcl *self, cw_tcpcl_termination reason)
{
    cw_stream_state state = self->session.state;
    if (state == CW_STREAM_ENDING)
        cw_tcpcl_replies_fill(&self->replies); /* our SESS_TERM is among them, or has left */
    else if (self->greeted && state != CW_STREAM_SECURING)
        say_last(self, &(cw_tcpcl_message){CW_TCPCL_SESS_TERM, .reason = (uint8_t)reason});
}

#define terminate(self, reason, ...) \
    (send_termination(self, reason), cw_stream_session_fail(&(self)->session, __VA_ARGS__))

static void begin_negotiation(cw_stream_session *session)
{
    session->state = CW_STREAM_OPENING;
    if (session->dialled)
        cw_tcpcl_offer_session(session);
}

static size_t read_contact(tcpcl *self, cw_span bytes)
{
    cw_stream_session *session = &self->session;
    if (memcmp(bytes.data, CW_TCPCL_MAGIC, CW_MIN(bytes.size, strlen(CW_TCPCL_MAGIC))) != 0) {
        cw_stream_session_fail(session, "the peer does not speak TCPCL");
        return 0;
    }
    if (bytes.size < CW_TCPCL_CONTACT_SIZE)
        return 0;
    if (!session->dialled)
        cw_tcpcl_offer_contact(session);

    cw_tcpcl_termination reason;
    cw_error error;
    bool acceptable = cw_tcpcl_check_contact(session, bytes.data, &reason, &error);
    /* The side that dialled says nothing more to a peer of another version. */
    self->greeted = acceptable || !session->dialled || reason != CW_TCPCL_TERM_VERSION_MISMATCH;
    if (!acceptable)
        terminate(self, reason, "%s", error.message);
    else if (cw_tcpcl_uses_tls(session))
        session->state = CW_STREAM_SECURING;
    else
        begin_negotiation(session);
    return CW_TCPCL_CONTACT_SIZE;
}

static void on_init(tcpcl *self, const cw_tcpcl_message *init)
{
    cw_stream_session *session = &self->session;
    const cw_link_settings *settings = &session->commons->settings;
    cw_error error;
    if (!cw_tcpcl_check_session(session, init, &error)) {
        terminate(self, CW_TCPCL_TERM_CONTACT_FAILURE, "%s", error.message);
        return;
    }
    if (!session->dialled)
        cw_tcpcl_offer_session(session);
    uint64_t paced = CW_MAX(settings->rate / 8 / SEGMENTS_A_SECOND, SMALLEST_SEGMENT);
    self->outbound.segment_size = CW_MIN(CW_MIN(paced, LARGEST_SEGMENT), init->segment_mru);
    self->keepalive = CW_MIN(settings->keepalive, init->keepalive * CW_SECOND);
    session->state = CW_STREAM_OPEN;
}

static void on_termination(tcpcl *self, cw_tcpcl_message message, cw_ticks now)
{
    cw_stream_session *session = &self->session;
    if (session->state == CW_STREAM_ENDING) {
        cw_tcpcl_replies_reject(&self->replies, message.type);
        return;
    }
    session->failed = session->state != CW_STREAM_OPEN;
    cw_error_set(&session->why, "the peer %s the session (%s)",
                 session->failed ? "declined" : "ended", cw_tcpcl_termination_name(message.reason));
    session->state = CW_STREAM_ENDING;
    self->ending_since = now;
    message.flags |= CW_TCPCL_REPLY;
    cw_tcpcl_replies_add(&self->replies, &message);
}

static void content_ended(cw_stream_session *session, cw_ticks now)
{
    cw_tcpcl_inbound_content_ended(&tcpcl_of(session)->inbound, now);
}

static void on_segment(tcpcl *self, const cw_tcpcl_message *segment, cw_ticks now)
{
    cw_tcpcl_inbound_segment(&self->inbound, segment);
    if (segment->length == 0)
        content_ended(&self->session, now);
    else if (self->inbound.state != CW_TCPCL_INBOUND_RECEIVING &&
             segment->length > CW_STREAM_SKIP_MAX)
        terminate(self, CW_TCPCL_TERM_RESOURCE_EXHAUSTION,
                  "the peer announced a segment of %" PRIu64 " bytes", segment->length);
}

static void on_session_message(tcpcl *self, const cw_tcpcl_message *message, cw_ticks now)
{
    if (message->type == CW_TCPCL_XFER_SEGMENT)
        on_segment(self, message, now);
    else if (message->type == CW_TCPCL_KEEPALIVE)
        self->session.commons->counters[CW_STREAM_KEEPALIVES_RECEIVED]++;
    else if (message->type == CW_TCPCL_SESS_INIT ||
             !cw_tcpcl_outbound_answer(&self->outbound, message, now))
        cw_tcpcl_replies_reject(&self->replies, message->type);
}

static void on_message(tcpcl *self, const cw_tcpcl_message *message, cw_ticks now)
{
    cw_stream_session *session = &self->session;
    uint8_t type = message->type;
    if (type < CW_TCPCL_XFER_SEGMENT || type > CW_TCPCL_SESS_INIT) {
        say_last(self, &(cw_tcpcl_message){CW_TCPCL_MSG_REJECT, .rejected = type,
                                           .reason = CW_TCPCL_REJECT_TYPE_UNKNOWN});
        cw_stream_session_fail(session, "the peer sent a message of unknown type 0x%02x", type);
    } else if (type == CW_TCPCL_MSG_REJECT) {
        cw_log_warning("link %s: the peer rejected a message of type %u, with reason %u",
                       session->commons->settings.name, message->rejected, message->reason);
    } else if (type == CW_TCPCL_SESS_TERM) {
        on_termination(self, *message, now);
    } else if (session->state != CW_STREAM_OPENING) {
        on_session_message(self, message, now);
    } else if (type == CW_TCPCL_SESS_INIT) {
        on_init(self, message);
    } else {
        cw_tcpcl_replies_reject(&self->replies, type);
        terminate(self, CW_TCPCL_TERM_CONTACT_FAILURE,
                  "the peer sent a message of type %u before SESS_INIT", type);
    }
}

/*
 * A held link leaves a new transfer unread. But the answers to our own transfers come behind it,
 * and may be all that can free the store: after a while it is refused instead, so that they get
 * through.
 */
static bool must_wait(tcpcl *self, const cw_tcpcl_message *message, cw_ticks now)
{
    bool held = self->session.commons->held && self->session.state == CW_STREAM_OPEN;
    if (!held || cw_tcpcl_outbound_is_idle(&self->outbound))
        self->blocking_since = CW_NEVER;
    if (cw_tcpcl_replies_are_full(&self->replies))
        return true;
    if (!held || message->type != CW_TCPCL_XFER_SEGMENT || !(message->flags & CW_TCPCL_START))
        return false;
    if (cw_tcpcl_outbound_is_idle(&self->outbound))
        return true;
    self->blocking_since = CW_MIN(self->blocking_since, now);
    return now - self->blocking_since < HOLD_PATIENCE;
}

static size_t read_head(cw_stream_session *session, cw_span bytes, cw_ticks now)
{
    tcpcl *self = tcpcl_of(session);
    if (!self->greeted)
        return read_contact(self, bytes);

    cw_tcpcl_message message;
    uint64_t size = cw_tcpcl_decode(bytes, &message);
    if (size > CW_STREAM_HEAD_MAX)
        terminate(self, CW_TCPCL_TERM_RESOURCE_EXHAUSTION,
                  "the peer announced over %s of extension items",
                  cw_format_size(CW_STREAM_HEAD_MAX).text);
    if (size > CW_MIN(bytes.size, CW_STREAM_HEAD_MAX))
        return 0;
    session->stalled = must_wait(self, &message, now);
    if (session->stalled)
        return 0;
    on_message(self, &message, now);
    return size;
}

static void fill(cw_stream_session *session, size_t budget, cw_ticks now)
{
    tcpcl *self = tcpcl_of(session);
    cw_tcpcl_replies_fill(&self->replies);
    cw_tcpcl_outbound_fill(&self->outbound, budget, now);
    if (now >= cw_stream_session_keepalive_due(session, self->keepalive)) {
        cw_tcpcl_encode(&(cw_tcpcl_message){.type = CW_TCPCL_KEEPALIVE}, &session->batch);
        session->commons->counters[CW_STREAM_KEEPALIVES_SENT]++;
    }
}

static void wrote(cw_stream_session *session)
{
    cw_tcpcl_outbound_wrote(&tcpcl_of(session)->outbound);
}

static bool has_outgoing(const cw_stream_session *session)
{
    return !cw_tcpcl_outbound_is_idle(&tcpcl_of(session)->outbound);
}

static bool is_receiving(const tcpcl *self)
{
    return self->inbound.state == CW_TCPCL_INBOUND_RECEIVING || self->session.body.wanted;
}

/* When the peer has had long enough, and for what. */
static cw_ticks patience_ends(const tcpcl *self, const char **fault)
{
    const cw_stream_session *session = &self->session;
    cw_duration timeout = session->commons->settings.idle_timeout;
    if (session->state == CW_STREAM_ENDING) {
        *fault = "the peer ended the session, and its transfers did not finish in time";
        return self->ending_since + timeout;
    }
    if (session->state != CW_STREAM_OPEN) {
        *fault = "the peer did not set up a session in time";
        return session->began + timeout;
    }
    *fault = "the peer fell silent";
    if (session->stalled)
        return CW_NEVER;
    if (self->keepalive)
        return session->heard + 2 * self->keepalive;
    return is_receiving(self) ? session->heard + timeout : CW_NEVER;
}

static cw_ticks keep_time(cw_stream_session *session, cw_ticks now)
{
    tcpcl *self = tcpcl_of(session);
    const char *fault;
    cw_ticks next = patience_ends(self, &fault);
    if (session->state == CW_STREAM_ENDING && !has_outgoing(session) && !is_receiving(self) &&
        !self->replies.count && !cw_stream_batch_size(&session->batch))
        session->state = CW_STREAM_OVER;
    else if (now >= next)
        terminate(self, CW_TCPCL_TERM_IDLE_TIMEOUT, "%s", fault);

    if (self->outbound.resume > now)
        next = CW_MIN(next, self->outbound.resume);
    if (session->stalled && session->commons->held && has_outgoing(session)) {
        self->blocking_since = CW_MIN(self->blocking_since, now);
        if (self->blocking_since + HOLD_PATIENCE > now)
            next = CW_MIN(next, self->blocking_since + HOLD_PATIENCE);
    }
    return CW_MIN(next, cw_stream_session_keepalive_due(session, self->keepalive));
}

static void take_leave(cw_stream_session *session)
{
    send_termination(tcpcl_of(session), CW_TCPCL_TERM_UNKNOWN);
}

/* The replies go first, since a bundle that comes back may settle a receipt. */
static void finish(cw_stream_session *session)
{
    tcpcl *self = tcpcl_of(session);
    cw_tcpcl_replies_free(&self->replies);
    cw_tcpcl_outbound_free(&self->outbound);
}

const cw_stream_protocol cw_tcpcl = {
    .session_size = sizeof(tcpcl),
    .greeting_size = CW_TCPCL_CONTACT_SIZE,
    .start = start,
    .secured = begin_negotiation,
    .read_head = read_head,
    .content_ended = content_ended,
    .fill = fill,
    .wrote = wrote,
    .keep_time = keep_time,
    .has_outgoing = has_outgoing,
    .take_leave = take_leave,
    .finish = finish,
};
