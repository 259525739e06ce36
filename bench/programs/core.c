/*
 * BTPU's sender straight into its receiver, on one core, with frames lost at random in between.
 *
 *     core size=BYTES for=TIME|count=N [repeat=N] [fec=PERCENT] [loss=PER-MILLION]
 */
#include <inttypes.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/random.h"
#include "bench/support/words.h"
#include "cla/btpu/receiver.h"
#include "cla/btpu/sender.h"

enum {
    PDUS_A_ROUND = 64,
    MILLION = 1000000,
    STAMP = sizeof(uint64_t)
};

/* Bundles differ in their first octets, as real ones do, and share the rest. */
typedef struct numbered {
    cw_outgoing outgoing;
    uint8_t stamp[STAMP];
} numbered;

static struct {
    cw_span body;
    cw_list spare;
    uint64_t made, count, arrived;
} it;

static void on_done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    (void)outcome;
    cw_list_prepend(&it.spare, &outgoing->node);
}

static cw_outgoing *pull(void *context, cw_priority priority)
{
    (void)context;
    if (priority != CW_PRIORITY_NORMAL || it.made == it.count)
        return NULL;
    numbered *next = CW_LIST_SHIFT(&it.spare, numbered, outgoing.node);
    if (!next) {
        next = CW_NEW(numbered);
        next->outgoing =
            (cw_outgoing){cw_chain_of((cw_span){next->stamp, STAMP}), priority, .done = on_done};
        cw_chain_add(&next->outgoing.bytes, it.body);
    }
    cw_store_be64(next->stamp, it.made++);
    return &next->outgoing;
}

static void deliver(void *context, cw_buffer *bundle)
{
    (void)context;
    if (bundle->size < STAMP ||
        !cw_span_equal(cw_span_after(cw_buffer_span(bundle), STAMP), it.body))
        bench_die("a bundle", "it arrived damaged");
    it.arrived++;
    cw_buffer_release(bundle);
}

int main(int argc, char **argv)
{
    (void)argc;
    size_t size = cw_saturate_size(bench_size(argv, "size", 1000));
    cw_duration duration = bench_duration(argv, "for", CW_NEVER);
    double loss = (double)bench_size(argv, "loss", 0) / MILLION;
    uint8_t *body = cw_alloc(size);
    cw_random_bytes(body, size);
    it.body = (cw_span){body, size - STAMP};
    it.count = bench_size(argv, "count", UINT64_MAX);
    cw_list_init(&it.spare);

    cw_btpu_sender_options sending = cw_btpu_sender_defaults();
    cw_btpu_receiver_options receiving = cw_btpu_receiver_defaults();
    sending.wire = receiving.wire = CW_BTPU_DRAFT_02;
    sending.repeat = (unsigned)bench_size(argv, "repeat", 1);
    sending.fec = (unsigned)bench_size(argv, "fec", 0);
    sending.pad_runs = false;
    receiving.fec = sending.fec != 0;
    cw_error error;
    cw_btpu_sender *sender = cw_btpu_sender_new(&sending, pull, NULL, &error);
    cw_btpu_receiver *receiver = cw_btpu_receiver_new(&receiving, deliver, NULL, &error);
    if (!sender || !receiver)
        bench_die("options", error.message);
    puts("ready");
    fflush(stdout);

    uint8_t *pdu = cw_alloc(sending.pdu_size);
    unsigned short seed[3] = {1, 2, 3};
    uint64_t octets = 0;
    cw_ticks start = cw_ticks_now(), now;
    for (bool more = true; (now = cw_ticks_now()) - start < duration && more;) {
        size_t filled = 1;
        for (int i = 0; i < PDUS_A_ROUND && (filled = cw_btpu_sender_fill(sender, pdu, now)); i++) {
            octets += filled;
            if (loss == 0 || erand48(seed) >= loss)
                cw_btpu_receiver_push(receiver, (cw_span){0}, (cw_span){pdu, filled}, now);
        }
        cw_btpu_sender_confirm(sender);
        more = filled || cw_btpu_sender_deadline(sender) != CW_NEVER;
    }
    printf("{\"bundles\": %" PRIu64 ", \"octets\": %" PRIu64 ", \"seconds\": %.6f}\n", it.arrived,
           octets, (double)(now - start) / CW_SECOND);

    cw_btpu_sender_free(sender);
    cw_btpu_receiver_free(receiver);
    free(pdu);
    return EXIT_SUCCESS;
}
