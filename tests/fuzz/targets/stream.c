/*
 * An octet that picks TCPCL, MTCP or STCP and how the host behaves, then what the peer sends, a
 * read at a time. A piece of one octet is sent too, and then makes the host act.
 */
#include "cla/stream/prefixed.h"
#include "cla/stream/tcpcl/session.h"
#include "tests/fuzz/fuzz.h"

enum {
    BUNDLE_MAX = 1000,
    MEMORY_MAX = 1500,
    BUNDLES = 4,
};

enum choice {
    DIALLED = 0x04,
    SLOW_HOST = 0x08, /* receipts wait */
    SLOW_PEER = 0x10, /* it reads only when the host acts */
    SECURE = 0x20,
    SEND_ONLY = 0x40,
    RECALLS = 0x80, /* the host recalls its bundles whenever it acts */
};

typedef struct rig {
    unsigned choice;
    cw_stream_shared shared;
    cw_stream_session *session;
    cw_ticks now;
    cw_buffer *input;
    size_t sent, received; /* bytes from the peer, and of bundles */
    cw_receipt **receipts;
    size_t receipt_count, receipt_capacity;
    cw_outgoing outgoing[BUNDLES];
    size_t pulled;
} rig;

static void done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    outgoing->done = NULL;
}

static cw_outgoing *pull(void *context, cw_priority priority)
{
    static const uint8_t content[40] = {0x9f};
    rig *self = context;
    /* Every other bundle is expedited, so that it may interrupt the one before it. */
    if (self->pulled == BUNDLES || (priority == CW_PRIORITY_EXPEDITED) != (self->pulled % 2))
        return NULL;
    cw_outgoing *outgoing = &self->outgoing[self->pulled++];
    *outgoing = (cw_outgoing){cw_chain_of((cw_span){content, 10 * self->pulled}), priority, done};
    return outgoing;
}

static void settle(rig *self, cw_receipt_verdict verdict)
{
    while (self->receipt_count) {
        cw_receipt *receipt = self->receipts[--self->receipt_count];
        receipt->settle(receipt, verdict, verdict == CW_RECEIPT_SAFE ? NULL : "no");
    }
}

static void receive(void *context, cw_buffer *bundle, cw_receipt *receipt)
{
    rig *self = context;
    self->received += bundle->size;
    REQUIRE(bundle->size > 0 && bundle->size <= BUNDLE_MAX && self->received < self->sent);
    REQUIRE(!receipt || receipt->refusable == self->session->peer_is_causeway);
    cw_buffer_release(bundle);
    self->receipts = cw_grow(self->receipts, &self->receipt_capacity, self->receipt_count + 1,
                             sizeof *self->receipts);
    if (receipt)
        self->receipts[self->receipt_count++] = receipt;
    if (!(self->choice & SLOW_HOST))
        settle(self, CW_RECEIPT_SAFE);
}

static void wake(void *context)
{
}

static bool authenticate(void *context, const cw_eid *node, cw_error *error)
{
    return (node->scheme == CW_EID_IPN && node->ipn.node < 4) || cw_fail(error, "another node");
}

static void write_out(rig *self)
{
    cw_stream_session *session = self->session;
    for (int rounds = 0;; rounds++) {
        REQUIRE(rounds < 10000);
        if (!cw_stream_batch_size(&session->batch) && session->state != CW_STREAM_OVER)
            session->protocol->fill(session, 50, self->now);
        size_t size = cw_stream_batch_size(&session->batch);
        if (!size)
            break;
        cw_stream_session_wrote(session, size / 2 + 1, self->now);
    }
    if (session->state == CW_STREAM_SECURING)
        session->protocol->secured(session);
}

static void feed(rig *self, cw_span bytes)
{
    self->sent += bytes.size;
    REQUIRE(cw_buffer_append(&self->input, bytes));
    cw_buffer *exact = cw_buffer_copy(cw_buffer_span(self->input));
    size_t taken = cw_stream_session_receive(self->session, cw_buffer_span(exact), self->now);
    REQUIRE(taken <= exact->size && self->shared.free_memory <= MEMORY_MAX);
    self->input->size -= taken;
    memcpy(self->input->data, exact->data + taken, self->input->size);
    cw_buffer_release(exact);
}

static void act(rig *self, uint8_t how)
{
    cw_stream_session *session = self->session;
    settle(self, (how & 3) % 3);
    self->shared.held = how & 4;
    self->now += (how >> 3) * CW_SECOND;
    if (self->choice & RECALLS && session->protocol->recall)
        session->protocol->recall(session, self->now);
    REQUIRE(session->protocol->bytes_to_send(session, &self->shared.settings, how % CW_PRIORITIES,
                                             how) > how);
    session->protocol->check_timers(session, self->now);
    write_out(self);
}

FUZZ(stream)
{
    static const cw_stream_protocol *const protocols[] = {&cw_tcpcl, &cw_mtcp, &cw_stcp, &cw_tcpcl};
    rig self = {.choice = fuzz_number(&input, 1), .input = cw_buffer_new(1)};
    self.shared = (cw_stream_shared){.host = {&self, pull, receive}, .free_memory = MEMORY_MAX};
    cw_link_settings *settings = &self.shared.settings;
    cw_link_settings_init(settings);
    settings->node = (cw_eid_text){"ipn:1.0"};
    settings->neighbor = (cw_eid_text){"ipn:2.0"};
    settings->max_bundle_size = BUNDLE_MAX;
    settings->rate = CW_RATE_UNLIMITED;
    if (self.choice & SEND_ONLY)
        self.shared.host.receive = NULL;
    if (self.choice & SECURE)
        *settings->tls_certificate = *settings->tls_key = *settings->tls_ca = 'x';
    self.session = cw_stream_session_new(protocols[self.choice & 3], &self.shared,
                                         &(cw_stream_owner){NULL, wake, authenticate},
                                         self.choice & DIALLED, 0);
    self.session->active = true;

    for (cw_buffer *piece = NULL; fuzz_next(&input, &piece);) {
        if (self.session->state == CW_STREAM_OVER)
            continue;
        feed(&self, cw_buffer_span(piece));
        if (piece->size == 1 && self.session->state != CW_STREAM_OVER)
            act(&self, piece->data[0]);
        else if (!(self.choice & SLOW_PEER))
            write_out(&self);
    }
    REQUIRE(!self.session->failed || *self.session->why.message);
    cw_stream_session_free(self.session);
    settle(&self, CW_RECEIPT_SAFE);
    REQUIRE(self.shared.free_memory == MEMORY_MAX);
    for (size_t i = 0; i < BUNDLES; i++)
        REQUIRE(!self.outgoing[i].done);
    cw_buffer_release(self.input);
    free(self.receipts);
}
