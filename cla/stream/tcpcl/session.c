#include "cla/stream/tcpcl/session.h"

#include <inttypes.h>

#include "base/log.h"
#include "cla/stream/tcpcl/inbound.h"
#include "cla/stream/tcpcl/negotiation.h"
#include "cla/stream/tcpcl/outbound.h"

/* A held transfer may block the answers to this node's transfers for this long. */
#define HOLD_TIMEOUT (2 * CW_SECOND)

/* After a recall, transfers that are wholly written have this long to be acknowledged. */
#define RECALL_GRACE (2 * CW_SECOND)

/*
 * A session stays open for this long after a transfer is left unanswered. So other bundles still
 * pass in both directions even if the peer begins every session with one that cannot be kept.
 */
#define RESEND_DELAY CW_SECOND

/* The peer has this long to reply to SESS_TERM. */
#define TERM_REPLY_TIMEOUT (2 * CW_SECOND)

typedef struct tcpcl {
    cw_stream_session session;
    bool has_contact; /* the peer's contact header has arrived */
    bool terminated;  /* this node has queued or sent its SESS_TERM */
    cw_duration keepalive;

    /* Each of these times is CW_NEVER while it does not apply. */
    cw_ticks blocking_since; /* since when answers may have been stuck behind a held transfer */
    cw_ticks resend_due;     /* when to begin ending the session, so that the peer sends again */
    cw_ticks ending_due;     /* when an ending session is closed, whatever remains to be done */
    cw_ticks recall_due;     /* when recalled transfers stop waiting for their answers */
    uint64_t recalled_below; /* the transfers with lower IDs have been recalled */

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
    self->blocking_since = self->resend_due = self->ending_due = self->recall_due = CW_NEVER;
    cw_tcpcl_replies_init(&self->replies, session);
    self->inbound = (cw_tcpcl_inbound){.session = session, .replies = &self->replies};
    cw_tcpcl_outbound_init(&self->outbound, session);
    if (session->dialled)
        cw_tcpcl_offer_contact(session);
}

/* Puts a message straight into the batch, after the answers that are ready. */
static void send_final(tcpcl *self, const cw_tcpcl_message *message)
{
    cw_tcpcl_replies_fill(&self->replies);
    cw_tcpcl_encode(message, &self->session.batch);
}

static void send_termination(tcpcl *self, cw_tcpcl_termination reason)
{
    if (self->terminated)
        cw_tcpcl_replies_fill(&self->replies); /* The SESS_TERM may still be among them. */
    else if (self->has_contact && self->session.state != CW_STREAM_SECURING)
        send_final(self, &(cw_tcpcl_message){CW_TCPCL_SESS_TERM, .reason = (uint8_t)reason});
    self->terminated = true;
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
    self->has_contact = acceptable || !session->dialled || reason != CW_TCPCL_TERM_VERSION_MISMATCH;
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
    const cw_link_settings *settings = &session->shared->settings;
    cw_error error;
    if (!cw_tcpcl_check_session(session, init, &error)) {
        terminate(self, CW_TCPCL_TERM_CONTACT_FAILURE, "%s", error.message);
        return;
    }
    if (!session->dialled)
        cw_tcpcl_offer_session(session);
    self->outbound.segment_mru = init->segment_mru;
    if (session->peer_is_causeway)
        session->burst.size = CW_STREAM_BURST_MIN;
    self->keepalive = CW_MIN(settings->keepalive, init->keepalive * CW_SECOND);
    session->state = CW_STREAM_OPEN;
}

static void begin_ending(tcpcl *self, cw_ticks now)
{
    self->session.state = CW_STREAM_ENDING;
    self->ending_due = now + self->session.shared->settings.idle_timeout;
}

static void on_termination(tcpcl *self, cw_tcpcl_message message, cw_ticks now)
{
    cw_stream_session *session = &self->session;
    if (self->inbound.peer_terminated) {
        cw_tcpcl_replies_reject(&self->replies, message.type);
        return;
    }
    self->inbound.peer_terminated = true;
    if (session->state != CW_STREAM_ENDING) {
        session->failed = session->state != CW_STREAM_OPEN;
        cw_error_set(&session->why, "the peer %s the session (%s)",
                     session->failed ? "declined" : "ended",
                     cw_tcpcl_termination_name(message.reason));
        begin_ending(self, now);
    }
    message.flags |= CW_TCPCL_REPLY;
    if (!self->terminated)
        cw_tcpcl_replies_add(&self->replies, &message);
    self->terminated = true;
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
    else if (self->inbound.current.state != CW_TCPCL_INCOMING_RECEIVING &&
             segment->length > CW_STREAM_SKIP_MAX)
        terminate(self, CW_TCPCL_TERM_RESOURCE_EXHAUSTION,
                  "the peer announced a segment of %" PRIu64 " bytes", segment->length);
}

static void on_session_message(tcpcl *self, const cw_tcpcl_message *message, cw_ticks now)
{
    if (message->type == CW_TCPCL_XFER_SEGMENT)
        on_segment(self, message, now);
    else if (message->type == CW_TCPCL_KEEPALIVE)
        self->session.shared->counters[CW_STREAM_KEEPALIVES_RECEIVED]++;
    else if (message->type == CW_TCPCL_SESS_INIT ||
             !cw_tcpcl_outbound_answer(&self->outbound, message, now))
        cw_tcpcl_replies_reject(&self->replies, message->type);
}

static void on_message(tcpcl *self, const cw_tcpcl_message *message, cw_ticks now)
{
    cw_stream_session *session = &self->session;
    uint8_t type = message->type;
    if (type < CW_TCPCL_XFER_SEGMENT || type > CW_TCPCL_SESS_INIT) {
        send_final(self, &(cw_tcpcl_message){CW_TCPCL_MSG_REJECT, .rejected = type,
                                             .reason = CW_TCPCL_REJECT_TYPE_UNKNOWN});
        cw_stream_session_fail(session, "the peer sent a message of unknown type 0x%02x", type);
    } else if (type == CW_TCPCL_MSG_REJECT) {
        cw_log_warning("link %s: the peer rejected a message of type %u, with reason %u",
                       session->shared->settings.name, message->rejected, message->reason);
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
 * A held link leaves a new transfer unread. But the answers to this node's transfers come behind
 * it, and may be all that can free the store. So after a while the transfer is read and not kept.
 */
static bool must_wait(tcpcl *self, const cw_tcpcl_message *message, cw_ticks now)
{
    bool held = self->session.shared->held && self->session.state == CW_STREAM_OPEN &&
                !self->inbound.closed;
    if (!held || cw_tcpcl_outbound_is_idle(&self->outbound))
        self->blocking_since = CW_NEVER;
    if (cw_tcpcl_replies_are_full(&self->replies))
        return true;
    if (!held || message->type != CW_TCPCL_XFER_SEGMENT || !(message->flags & CW_TCPCL_START))
        return false;
    if (cw_tcpcl_outbound_is_idle(&self->outbound))
        return true;
    self->blocking_since = CW_MIN(self->blocking_since, now);
    return now - self->blocking_since < HOLD_TIMEOUT;
}

static size_t read_head(cw_stream_session *session, cw_span bytes, cw_ticks now)
{
    tcpcl *self = tcpcl_of(session);
    if (!self->has_contact)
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
    return (size_t)size;
}

static void fill(cw_stream_session *session, size_t budget, cw_ticks now)
{
    tcpcl *self = tcpcl_of(session);
    cw_tcpcl_replies_fill(&self->replies);
    cw_tcpcl_outbound_fill(&self->outbound, budget, now);
    if (now >= cw_stream_session_keepalive_due(session, self->keepalive)) {
        cw_tcpcl_encode(&(cw_tcpcl_message){.type = CW_TCPCL_KEEPALIVE}, &session->batch);
        session->shared->counters[CW_STREAM_KEEPALIVES_SENT]++;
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

static uint64_t unbatched(const cw_stream_session *session, const cw_outgoing *outgoing)
{
    return cw_tcpcl_outbound_unbatched(&tcpcl_of(session)->outbound, outgoing);
}

static uint64_t bytes_to_send(const cw_stream_session *session, const cw_link_settings *settings,
                              cw_priority priority, uint64_t size)
{
    return cw_tcpcl_outbound_bytes_to_send(session ? &tcpcl_of(session)->outbound : NULL, settings,
                                           priority, size);
}

static bool recall(cw_stream_session *session, cw_ticks now)
{
    tcpcl *self = tcpcl_of(session);
    if (!cw_tcpcl_outbound_is_written(&self->outbound)) {
        cw_tcpcl_inbound_abandon(&self->inbound);
        return false;
    }
    if (!cw_tcpcl_outbound_awaits_before(&self->outbound, self->recalled_below))
        self->recall_due = CW_NEVER;
    self->recall_due = CW_MIN(self->recall_due, now + RECALL_GRACE);
    self->recalled_below = self->outbound.next_id;
    return true;
}

static bool is_receiving(const tcpcl *self)
{
    return cw_tcpcl_inbound_is_receiving(&self->inbound) || self->session.body.wanted;
}

/* Each of the check_ functions acts on one timer, and returns when it is next due. */

static cw_ticks check_recall(tcpcl *self, cw_ticks now)
{
    if (!cw_tcpcl_outbound_awaits_before(&self->outbound, self->recalled_below))
        self->recall_due = CW_NEVER;
    if (now >= self->recall_due) {
        send_termination(self, CW_TCPCL_TERM_UNKNOWN);
        cw_error_set(&self->session.why, CW_STREAM_RECALLED);
        self->session.state = CW_STREAM_OVER;
    }
    return self->recall_due;
}

/* A peer sends an unanswered transfer again only in a new session, so this one must end. */
static cw_ticks check_resend(tcpcl *self, cw_ticks now)
{
    cw_stream_session *session = &self->session;
    if (!self->replies.omitted || session->state != CW_STREAM_OPEN)
        return CW_NEVER;
    self->resend_due = CW_MIN(self->resend_due, now + RESEND_DELAY);
    if (now < self->resend_due)
        return self->resend_due;
    cw_error_set(&session->why, "there was no room for a bundle, which the peer must send again");
    self->inbound.closed = true;
    begin_ending(self, now);
    session->owner.wake(session->owner.context);
    return CW_NEVER;
}

/*
 * Some agents close soon after SESS_TERM, whatever is under way. So when this node ends a session,
 * it sends SESS_TERM only after every answer that is due in either direction.
 */
static cw_ticks check_ending(tcpcl *self, cw_ticks now)
{
    cw_stream_session *session = &self->session;
    if (session->state != CW_STREAM_ENDING)
        return CW_NEVER;
    bool finished = !has_outgoing(session) && !cw_tcpcl_inbound_is_receiving(&self->inbound) &&
                    !self->replies.count && !cw_stream_batch_size(&session->batch);
    if (finished && !self->terminated) {
        send_termination(self, CW_TCPCL_TERM_RESOURCE_EXHAUSTION);
        self->ending_due = now + TERM_REPLY_TIMEOUT;
        session->owner.wake(session->owner.context);
    } else if (finished && (now >= self->ending_due ||
                            (self->inbound.peer_terminated && !session->body.wanted))) {
        session->state = CW_STREAM_OVER;
    } else if (now >= self->ending_due) {
        terminate(self, CW_TCPCL_TERM_IDLE_TIMEOUT,
                  "the session was ending, and its transfers did not finish in time");
    }
    return self->ending_due;
}

static cw_ticks check_setup(tcpcl *self, cw_ticks now)
{
    const cw_stream_session *session = &self->session;
    if (session->state >= CW_STREAM_OPEN)
        return CW_NEVER;
    cw_ticks due = session->began + session->shared->settings.idle_timeout;
    if (now >= due)
        terminate(self, CW_TCPCL_TERM_IDLE_TIMEOUT, "the peer did not set up a session in time");
    return due;
}

static cw_ticks check_silence(tcpcl *self, cw_ticks now)
{
    const cw_stream_session *session = &self->session;
    if (session->state != CW_STREAM_OPEN || session->stalled ||
        (!self->keepalive && !is_receiving(self)))
        return CW_NEVER;
    cw_ticks due = session->last_read +
                   (self->keepalive ? 2 * self->keepalive : session->shared->settings.idle_timeout);
    if (now >= due)
        terminate(self, CW_TCPCL_TERM_IDLE_TIMEOUT, "the peer fell silent");
    return due;
}

/* When this timer is due, `must_wait` lets the held transfer be read. */
static cw_ticks check_hold(tcpcl *self, cw_ticks now)
{
    const cw_stream_session *session = &self->session;
    if (!session->stalled || !session->shared->held || !has_outgoing(session))
        return CW_NEVER;
    self->blocking_since = CW_MIN(self->blocking_since, now);
    cw_ticks due = self->blocking_since + HOLD_TIMEOUT;
    return due > now ? due : CW_NEVER;
}

static cw_ticks check_timers(cw_stream_session *session, cw_ticks now)
{
    static cw_ticks (*const checks[])(tcpcl *, cw_ticks) = {
        check_setup, check_silence, check_hold, check_recall, check_resend, check_ending};
    tcpcl *self = tcpcl_of(session);
    cw_ticks next = self->outbound.resume > now ? self->outbound.resume : CW_NEVER;
    for (size_t i = 0; i < CW_COUNT(checks) && session->state != CW_STREAM_OVER; i++) {
        cw_ticks due = checks[i](self, now);
        next = CW_MIN(next, due);
    }
    return CW_MIN(next, cw_stream_session_keepalive_due(session, self->keepalive));
}

static void close_session(cw_stream_session *session)
{
    send_termination(tcpcl_of(session), CW_TCPCL_TERM_UNKNOWN);
}

/* The replies are freed first, since returning a bundle may make the host settle a receipt. */
static void finish(cw_stream_session *session)
{
    tcpcl *self = tcpcl_of(session);
    cw_tcpcl_replies_free(&self->replies);
    cw_tcpcl_inbound_free(&self->inbound);
    cw_tcpcl_outbound_free(&self->outbound);
}

const cw_stream_protocol cw_tcpcl = {
    .session_size = sizeof(tcpcl),
    .contact_size = CW_TCPCL_CONTACT_SIZE,
    .acknowledges = true,
    .start = start,
    .secured = begin_negotiation,
    .read_head = read_head,
    .content_ended = content_ended,
    .fill = fill,
    .wrote = wrote,
    .check_timers = check_timers,
    .has_outgoing = has_outgoing,
    .bytes_to_send = bytes_to_send,
    .unbatched = unbatched,
    .recall = recall,
    .close = close_session,
    .finish = finish,
};
