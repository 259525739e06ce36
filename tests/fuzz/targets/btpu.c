/*
 * The input is an octet of options and then PDUs, for a receiver of either revision, with or
 * without FEC. A piece of one octet picks the channel and moves the clock. Memory must stay
 * bounded, and be freed once all transfers have timed out.
 */
#include "cla/btpu/receiver.h"
#include "tests/fuzz/fuzz.h"

enum {
    BUNDLE_MAX = 20000,
    MEMORY_MAX = 50000,
    BOOKKEEPING = 2 * (176 << 10), /* for each channel: its window and its memory of repeats */
};

static void deliver(void *context, cw_buffer *bundle)
{
    REQUIRE(bundle->size > 0 && bundle->size <= CW_MIN(bundle->capacity, BUNDLE_MAX));
    cw_buffer_release(bundle);
}

FUZZ(btpu)
{
    uint64_t choice = fuzz_number(&input, 1);
    cw_btpu_receiver_options options = cw_btpu_receiver_defaults();
    options.wire = choice & 1 ? CW_BTPU_DRAFT_02 : CW_BTPU_DRAFT_00;
    options.fec = (choice & 3) == 3;
    options.window = CW_BTPU_MIN_WINDOW + (choice >> 2);
    options.max_bundle_size = BUNDLE_MAX;
    options.max_memory = MEMORY_MAX;
    options.max_channels = 2;
    cw_btpu_receiver *receiver = cw_btpu_receiver_new(&options, deliver, NULL, NULL);
    size_t heap = fuzz_heap();
    uint8_t channel = 0;
    cw_ticks now = 0;

    for (cw_buffer *pdu = NULL; fuzz_next(&input, &pdu);) {
        if (pdu->size == 1) {
            channel = pdu->data[0] & 3;
            now += (pdu->data[0] >> 2) * CW_SECOND;
        }
        if (cw_btpu_receiver_deadline(receiver) <= now)
            cw_btpu_receiver_expire(receiver, now);
        REQUIRE(cw_btpu_receiver_deadline(receiver) > now);
        cw_btpu_receiver_push(receiver, (cw_span){&channel, 1}, cw_buffer_span(pdu), now);
        size_t held = cw_btpu_receiver_memory(receiver);
        REQUIRE(held <= 2 * MEMORY_MAX && fuzz_heap() <= heap + held + pdu->size + BOOKKEEPING);
    }
    cw_btpu_receiver_expire(receiver, now + options.idle_timeout);
    REQUIRE(cw_btpu_receiver_memory(receiver) == 0);
    REQUIRE(cw_btpu_receiver_deadline(receiver) == CW_NEVER);
    cw_btpu_receiver_free(receiver);
}
