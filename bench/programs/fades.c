/*
 * BTPU's sender into its receiver on a virtual clock, through periodic gaps. It measures the
 * processor time and the memory of each end apart, and compares every bundle that arrives.
 *
 *     fades size=BYTES rate=BITS for=TIME [fec=PERCENT] [repeat=N] [fade=TIME] [gap=TIME]
 * [every=TIME]
 */
#include <inttypes.h>
#include <malloc.h>
#include <stdio.h>
#include <time.h>

#include "base/memory.h"
#include "base/random.h"
#include "bench/support/words.h"
#include "cla/btpu/receiver.h"
#include "cla/btpu/sender.h"

enum {
    PDUS_A_ROUND = 128,
    PDU_SIZE = 1472,
    STAMP = sizeof(uint64_t),
};

typedef struct numbered {
    cw_outgoing outgoing;
    uint8_t stamp[STAMP];
} numbered;

typedef struct frame {
    cw_ticks left;
    size_t size;
    uint8_t bytes[PDU_SIZE];
} frame;

static struct {
    cw_span body;
    cw_ticks now, end;
    uint64_t rate, made, finished, arrived, octets;
    frame frames[PDUS_A_ROUND];
} it;

static void on_done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    (void)outcome;
    it.finished++;
    free(outgoing);
}

static cw_outgoing *pull(void *context, cw_priority priority)
{
    (void)context;
    if (priority != CW_PRIORITY_NORMAL || it.now >= it.end)
        return NULL;
    numbered *next = CW_NEW(numbered);
    next->outgoing =
        (cw_outgoing){cw_chain_of((cw_span){next->stamp, STAMP}), priority, .done = on_done};
    cw_chain_add(&next->outgoing.bytes, it.body);
    cw_store_be64(next->stamp, it.made++);
    return &next->outgoing;
}

static void deliver(void *context, cw_buffer *bundle)
{
    (void)context;
    it.arrived += cw_span_equal(cw_span_after(cw_buffer_span(bundle), STAMP), it.body);
    cw_buffer_release(bundle);
}

static double processor_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static size_t fill_round(cw_btpu_sender *sender)
{
    static double exact; /* a frame may take less than a tick */
    size_t count = 0;
    exact = CW_MAX(exact, (double)it.now);
    for (frame *each = it.frames; count < PDUS_A_ROUND; each++, count++) {
        if (!(each->size = cw_btpu_sender_fill(sender, each->bytes, it.now)))
            break;
        each->left = it.now;
        it.octets += each->size;
        exact += (double)each->size * 8 * CW_SECOND / (double)it.rate;
        it.now = (cw_ticks)exact;
    }
    cw_btpu_sender_confirm(sender);
    return count;
}

/* The heap holds both ends, and the bundles that the sender has are all one body. */
static size_t sender_memory(const cw_btpu_receiver *receiver)
{
    struct mallinfo2 heap = mallinfo2();
    size_t used = heap.uordblks + heap.hblkhd;
    return used - CW_MIN(used, cw_btpu_receiver_memory(receiver)) +
           (size_t)(it.made - it.finished) * it.body.size;
}

int main(int argc, char **argv)
{
    (void)argc;
    size_t size = cw_saturate_size(bench_size(argv, "size", 1000));
    cw_duration gap = bench_duration(argv, "gap", 0), every = bench_duration(argv, "every", CW_DAY);
    uint8_t *body = cw_alloc(size);
    cw_random_bytes(body, size);
    it.body = (cw_span){body, size - STAMP};
    it.rate = bench_size(argv, "rate", 1000000);
    it.end = bench_duration(argv, "for", CW_SECOND);

    cw_btpu_sender_options sending = cw_btpu_sender_defaults();
    cw_btpu_receiver_options receiving = cw_btpu_receiver_defaults();
    sending.wire = receiving.wire = CW_BTPU_DRAFT_02;
    sending.repeat = (unsigned)bench_size(argv, "repeat", 1);
    sending.fec = (unsigned)bench_size(argv, "fec", 0);
    sending.fade = receiving.fade = bench_duration(argv, "fade", 0);
    sending.pad_runs = false;
    receiving.fec = sending.fec != 0;
    cw_error error;
    cw_btpu_sender *sender = cw_btpu_sender_new(&sending, pull, NULL, &error);
    cw_btpu_receiver *receiver = cw_btpu_receiver_new(&receiving, deliver, NULL, &error);
    if (!sender || !receiver)
        bench_die("options", error.message);
    cw_btpu_sender_set_rate(sender, it.rate, 0);
    cw_memory_keep_warm();
    puts("ready");
    fflush(stdout);

    double seconds[2] = {0};
    size_t memory[2] = {0};
    for (cw_ticks weighed = 0; it.now != CW_NEVER;) {
        uint64_t repairs = cw_btpu_sender_count(sender)->repair_symbols;
        double start = processor_seconds();
        size_t count = fill_round(sender);
        double middle = processor_seconds();
        for (const frame *each = it.frames; each < it.frames + count; each++)
            if ((each->left + every - CW_SECOND) % every >= gap)
                cw_btpu_receiver_push(receiver, (cw_span){0}, (cw_span){each->bytes, each->size},
                                      each->left);
        seconds[0] += middle - start;
        seconds[1] += processor_seconds() - middle;
        memory[1] = CW_MAX(memory[1], cw_btpu_receiver_memory(receiver));

        /* Weighing is slow, and the sender holds the most as a group's repairs begin. */
        if (cw_btpu_sender_count(sender)->repair_symbols > repairs &&
            it.now - weighed > 3 * sending.fade) {
            memory[0] = CW_MAX(memory[0], sender_memory(receiver));
            weighed = it.now;
        }
        if (!count)
            it.now = CW_MAX(cw_btpu_sender_deadline(sender), it.now + 1);
    }
    cw_btpu_receiver_expire(receiver, it.end + CW_DAY);
    printf("{\"sent\": %" PRIu64 ", \"bundles\": %" PRIu64 ", \"octets\": %" PRIu64
           ", \"sender_seconds\": %.6f, \"receiver_seconds\": %.6f, \"sender_memory\": %zu, "
           "\"receiver_memory\": %zu}\n",
           it.made, it.arrived, it.octets, seconds[0], seconds[1], memory[0], memory[1]);

    cw_btpu_sender_free(sender);
    cw_btpu_receiver_free(receiver);
    return EXIT_SUCCESS;
}
