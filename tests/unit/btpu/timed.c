#include "tests/unit/btpu/timed.h"

enum {
    STAMP = 4,
    NOISE = 11 << 20,
};

typedef struct timed_bundle {
    cw_outgoing outgoing;
    timed_link *link;
    uint8_t stamp[STAMP];
    size_t size;
    cw_ticks written;
    unsigned deliveries;
} timed_bundle;

static cw_span body_of(const timed_bundle *it)
{
    static uint8_t *noise;
    static size_t filled;
    static uint64_t seed;
    size_t offset = cw_load_be32(it->stamp) % 4096, end = offset + it->size;
    if (!noise)
        noise = cw_resize(NULL, NOISE, 1);
    if (end > filled) {
        test_random_fill(&seed, noise + filled, end - filled);
        filled = end;
    }
    return (cw_span){noise + offset, it->size - STAMP};
}

static void on_written(cw_outgoing *outgoing)
{
    timed_bundle *it = CW_CONTAINER(outgoing, timed_bundle, outgoing);
    it->written = it->link->now;
}

static void on_done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    timed_link *link = CW_CONTAINER(outgoing, timed_bundle, outgoing)->link;
    link->sent += outcome == CW_OUTGOING_SENT;
    link->last_sent = link->now;
}

static cw_outgoing *pull(void *context, cw_priority priority)
{
    timed_link *link = context;
    timed_bundle *it = &link->bundles[link->pulled];
    if (link->pulled == link->count || link->now < link->next_bundle ||
        it->outgoing.priority != priority)
        return NULL;
    if (link->contact_ends &&
        cw_btpu_sender_time_to_send(link->sender, priority, it->size, link->rate, 0) >
            link->contact_ends - link->now)
        return NULL;
    link->pulled++;
    link->next_bundle =
        link->now + (link->pause ? test_random_below(&link->seed, 2 * link->pause) : 0);
    it->outgoing.bytes = cw_chain_of((cw_span){it->stamp, STAMP});
    cw_chain_add(&it->outgoing.bytes, body_of(it));
    return &it->outgoing;
}

static void deliver(void *context, cw_buffer *bundle)
{
    timed_link *link = context;
    REQUIRE(bundle->size >= STAMP && cw_load_be32(bundle->data) < link->pulled);
    timed_bundle *it = &link->bundles[cw_load_be32(bundle->data)];
    REQUIRE(cw_span_equal(cw_span_after(cw_buffer_span(bundle), STAMP), body_of(it)));
    *(it->deliveries++ ? &link->twice : &link->delivered) += 1;
    link->longest_delay = CW_MAX(link->longest_delay, link->now - it->written);
    cw_buffer_release(bundle);
}

timed_link timed_link_with(unsigned fec, unsigned repeat, cw_duration fade)
{
    timed_link link = {sender_options(CW_BTPU_DRAFT_02, 1472), receiver_options(CW_BTPU_DRAFT_02),
                       .rate = 2000000, .period = CW_NEVER};
    link.sending.pad_runs = false;
    link.sending.fec = fec;
    link.receiving.fec = link.sending.fec != 0;
    link.sending.repeat = repeat;
    link.receiving.fade = link.sending.fade = fade;
    return link;
}

static void make_bundles(timed_link *link)
{
    link->bundles = cw_alloc((link->count + 1) * sizeof *link->bundles);
    for (size_t i = 0; i < link->count; i++) {
        timed_bundle *it = &link->bundles[i];
        size_t range = (link->largest - link->smallest) >> test_random_below(&link->seed, 8);
        *it = (timed_bundle){{.priority = CW_PRIORITY_NORMAL, on_done, on_written},
                             link,
                             .size = link->smallest + test_random_below(&link->seed, range + 1)};
        if (link->mixed_priorities)
            it->outgoing.priority = test_random_below(&link->seed, CW_PRIORITIES);
        cw_store_be32(it->stamp, i);
    }
}

static bool is_lost(timed_link *link, cw_ticks began)
{
    bool in_gap = link->gap && link->now > link->first_gap &&
                  (link->now - link->first_gap) % link->period < link->gap + link->now - began;
    return in_gap || test_random_below(&link->seed, 1000) < link->loss;
}

static void carry_frame(timed_link *link, uint8_t *pdu, size_t size)
{
    cw_ticks began = link->now;
    link->now += (size * 8 * CW_SECOND + link->rate - 1) / link->rate;
    link->octets += size;
    link->frames++;
    cw_btpu_sender_confirm(link->sender);
    if (is_lost(link, began)) {
        link->frames_lost++;
        return;
    }
    if (link->tamper)
        link->tamper(link, pdu, size);
    cw_btpu_receiver_push(link->receiver, (cw_span){0}, (cw_span){pdu, size}, link->now);
    link->most_memory = CW_MAX(link->most_memory, cw_btpu_receiver_memory(link->receiver));
}

void timed_run(timed_link *link, cw_ticks until)
{
    if (!link->bundles)
        make_bundles(link);
    if (!link->sender) {
        REQUIRE(link->sender = cw_btpu_sender_new(&link->sending, pull, link, NULL));
        cw_btpu_sender_set_rate(link->sender, link->rate, 0);
    }
    if (!link->receiver) {
        REQUIRE(link->receiver = cw_btpu_receiver_new(&link->receiving, deliver, link, NULL));
        cw_btpu_receiver_start(link->receiver, link->now);
    }
    while (link->now < until) {
        uint8_t pdu[MAX_TEST_PDU];
        size_t pulled = link->pulled, size = cw_btpu_sender_fill(link->sender, pdu, link->now);
        REQUIRE(size <= link->sending.pdu_size);
        if (size) {
            carry_frame(link, pdu, size);
            continue;
        }
        cw_ticks due = CW_MIN(cw_btpu_sender_deadline(link->sender),
                              cw_btpu_receiver_deadline(link->receiver));
        if (link->pulled < link->count && (link->next_bundle > link->now || link->pulled > pulled))
            due = CW_MIN(due, link->next_bundle);
        if (due == CW_NEVER)
            return;
        link->now = CW_MIN(CW_MAX(due, link->now + 1), until);
        cw_btpu_receiver_expire(link->receiver, link->now);
    }
}

void timed_close(timed_link *link)
{
    cw_btpu_sender_free(link->sender);
    cw_btpu_receiver_free(link->receiver);
    free(link->bundles);
}
