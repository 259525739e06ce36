/*
 * A sender, a bad channel and a receiver. The input gives the options, the bundles' sizes, and then
 * the fate of each PDU. What arrives must be what was sent, and each once if no PDU was lost.
 */
#include "cla/btpu/receiver.h"
#include "cla/btpu/sender.h"
#include "tests/fuzz/fuzz.h"

enum {
    BUNDLES = 6
};

typedef enum fate {
    PASSED,
    DOUBLED,
    LOST,
    DELAYED,
    FATES,
} fate;

typedef struct traffic {
    cw_outgoing outgoing;
    cw_buffer *bytes;
    bool pulled;
    unsigned finished, delivered;
} traffic;

static cw_outgoing *pull(void *context, cw_priority priority)
{
    traffic *all = context;
    for (traffic *each = all; each < all + BUNDLES; each++)
        if (!each->pulled && each->outgoing.priority == priority) {
            each->pulled = true;
            return &each->outgoing;
        }
    return NULL;
}

static void done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    REQUIRE(outcome == CW_OUTGOING_SENT);
    CW_CONTAINER(outgoing, traffic, outgoing)->finished++;
}

/* A bundle's first octet is its number. */
static void deliver(void *context, cw_buffer *bundle)
{
    REQUIRE(bundle->size && bundle->data[0] < BUNDLES);
    traffic *sent = (traffic *)context + bundle->data[0];
    REQUIRE(cw_span_equal(cw_buffer_span(bundle), cw_buffer_span(sent->bytes)));
    sent->delivered++;
    cw_buffer_release(bundle);
}

static void make_bundle(traffic *made, unsigned number, uint64_t choice)
{
    size_t size = 1 + (choice & 0x1fff);
    made->bytes = cw_buffer_new(size);
    for (size_t i = 0; i < size; i++)
        made->bytes->data[i] = (uint8_t)(number + i + i / 251);
    made->bytes->size = size;
    made->outgoing = (cw_outgoing){.bytes = cw_chain_of(cw_buffer_span(made->bytes)),
                                   .priority = (choice >> 13) % CW_PRIORITIES,
                                   .done = done};
}

static cw_btpu_sender_options read_options(cw_span *input)
{
    uint64_t choice = fuzz_number(input, 1), fec = fuzz_number(input, 1) % 101;
    cw_btpu_sender_options options = cw_btpu_sender_defaults();
    options.wire = choice & 1 ? CW_BTPU_DRAFT_02 : CW_BTPU_DRAFT_00;
    options.fec = choice & 1 ? fec : 0;
    options.fixed_size = choice & 2;
    options.repeat = 1 + (choice >> 2 & 1);
    options.window = CW_BTPU_MIN_WINDOW + (choice >> 3);
    options.pdu_size = CW_BTPU_MIN_PDU + fuzz_number(input, 2) % 1500;
    options.first_transfer = fuzz_number(input, 4);
    if (options.pdu_size >= CW_BTPU_MIN_FADE_PDU && (options.fec || options.repeat > 1))
        options.fade = options.first_transfer % 4 * 100 * CW_MILLISECOND;
    return options;
}

/* Returns whether every PDU arrived, and in order. */
static bool carry(cw_btpu_sender *sender, cw_btpu_receiver *receiver, size_t pdu_size,
                  cw_span fates)
{
    const cw_span key = {(const uint8_t *)"a", 1};
    cw_buffer *pdu = cw_buffer_new(pdu_size), *late = NULL;
    bool perfect = true;
    for (cw_ticks now = 0; now != CW_NEVER; now = cw_btpu_sender_deadline(sender)) {
        while ((pdu->size = cw_btpu_sender_fill(sender, pdu->data, now))) {
            cw_btpu_sender_confirm(sender);
            fate met = fuzz_number(&fates, 1) % FATES;
            perfect &= met < LOST;
            for (int copies = met == DOUBLED ? 2 : met == PASSED; copies; copies--)
                cw_btpu_receiver_push(receiver, key, cw_buffer_span(pdu), now);
            if (met != DELAYED)
                continue;
            if (late)
                cw_btpu_receiver_push(receiver, key, cw_buffer_span(late), now);
            cw_buffer_release(late);
            late = cw_buffer_copy(cw_buffer_span(pdu));
        }
    }
    cw_btpu_sender_confirm(sender);
    cw_btpu_receiver_expire(receiver, CW_DAY);
    cw_buffer_release(late);
    cw_buffer_release(pdu);
    return perfect;
}

FUZZ(btpu_channel)
{
    traffic all[BUNDLES] = {0};
    cw_btpu_sender_options sending = read_options(&input);
    cw_btpu_receiver_options receiving = cw_btpu_receiver_defaults();
    receiving.wire = sending.wire;
    receiving.window = sending.window;
    receiving.fec = sending.fec;
    for (unsigned i = 0; i < BUNDLES; i++)
        make_bundle(&all[i], i, fuzz_number(&input, 2));

    cw_btpu_sender *sender = cw_btpu_sender_new(&sending, pull, all, NULL);
    cw_btpu_receiver *receiver = cw_btpu_receiver_new(&receiving, deliver, all, NULL);
    REQUIRE(sender && receiver);
    bool perfect = carry(sender, receiver, sending.pdu_size, input);
    cw_btpu_sender_free(sender);
    cw_btpu_receiver_free(receiver);
    for (unsigned i = 0; i < BUNDLES; i++) {
        REQUIRE(all[i].finished == 1);
        REQUIRE(!perfect || all[i].delivered == 1);
        cw_buffer_release(all[i].bytes);
    }
}
