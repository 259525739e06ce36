#include "tests/unit/btpu/ends.h"

sending_end tx;
receiving_end rx;

cw_btpu_sender_options sender_options(cw_btpu_wire wire, size_t pdu_size)
{
    cw_btpu_sender_options options = cw_btpu_sender_defaults();
    options.wire = wire;
    options.pdu_size = pdu_size;
    options.first_transfer = 0;
    return options;
}

cw_btpu_receiver_options receiver_options(cw_btpu_wire wire)
{
    cw_btpu_receiver_options options = cw_btpu_receiver_defaults();
    options.wire = wire;
    return options;
}

static cw_outgoing *pull(void *context, cw_priority priority)
{
    sending_end *end = context;
    return CW_LIST_SHIFT(&end->queues[priority], cw_outgoing, node);
}

static void done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    test_bundle *sent = CW_CONTAINER(outgoing, test_bundle, outgoing);
    sent->reports++;
    sent->outcome = outcome;
    outgoing->bytes = (cw_chain){0}; /* so that any later use of it shows */
}

static void deliver(void *context, cw_buffer *bundle)
{
    receiving_end *end = context;
    REQUIRE(end->count < MAX_BUNDLES);
    end->bundles[end->count++] = bundle;
}

void open_sender(cw_btpu_sender_options options)
{
    for (size_t i = 0; i < CW_PRIORITIES; i++)
        cw_list_init(&tx.queues[i]);
    tx.sender = cw_btpu_sender_new(&options, pull, &tx, NULL);
    REQUIRE(tx.sender);
}

void open_receiver(cw_btpu_receiver_options options)
{
    rx.channel = "a";
    rx.receiver = cw_btpu_receiver_new(&options, deliver, &rx, NULL);
    REQUIRE(rx.receiver);
}

void close_ends(void)
{
    cw_btpu_sender_free(tx.sender);
    cw_btpu_receiver_free(rx.receiver);
    for (size_t i = 0; i < tx.count; i++) {
        bool pulled = cw_list_empty(&tx.bundles[i].outgoing.node);
        REQUIRE(tx.bundles[i].reports == pulled);
        cw_buffer_release(tx.bundles[i].bundle);
    }
    for (size_t i = 0; i < rx.count; i++)
        cw_buffer_release(rx.bundles[i]);
    tx.sender = NULL;
    rx.receiver = NULL;
    tx.count = rx.count = 0;
    tx.now = rx.now = 0;
}

test_bundle *queue_bundle(cw_buffer *bundle, cw_priority priority)
{
    REQUIRE(tx.count < MAX_BUNDLES);
    test_bundle *queued = &tx.bundles[tx.count++];
    *queued = (test_bundle){.outgoing = {.priority = priority, .done = done}, .bundle = bundle};
    size_t third = bundle->size / 3;
    cw_chain_add(&queued->outgoing.bytes, (cw_span){bundle->data, third});
    cw_chain_add(&queued->outgoing.bytes, (cw_span){bundle->data + third, third});
    cw_chain_add(&queued->outgoing.bytes, cw_span_after(cw_buffer_span(bundle), 2 * third));
    cw_list_append(&tx.queues[priority], &queued->outgoing.node);
    return queued;
}

test_bundle *queue_random(size_t size, cw_priority priority)
{
    cw_buffer *bundle = cw_buffer_new(size);
    uint64_t seed = tx.count;
    test_random_fill(&seed, bundle->data, size);
    uint16_t place = htole16((uint16_t)tx.count);
    memcpy(bundle->data, &place, CW_MIN(sizeof place, size));
    bundle->size = size;
    return queue_bundle(bundle, priority);
}

cw_span next_pdu(void)
{
    return (cw_span){tx.pdu, cw_btpu_sender_fill(tx.sender, tx.pdu, tx.now)};
}

cw_span await_pdu(void)
{
    cw_btpu_sender_confirm(tx.sender);
    cw_span pdu = next_pdu();
    if (pdu.size || cw_btpu_sender_deadline(tx.sender) == CW_NEVER)
        return pdu;
    REQUIRE(cw_btpu_sender_deadline(tx.sender) > tx.now);
    tx.now = cw_btpu_sender_deadline(tx.sender);
    return next_pdu();
}

void push(cw_span pdu)
{
    cw_span key = {(const uint8_t *)rx.channel, strlen(rx.channel)};
    cw_btpu_receiver_push(rx.receiver, key, pdu, rx.now);
}

void push_hex(const char *hex)
{
    cw_buffer *decoded = test_hex(hex);
    cw_buffer *exact = cw_buffer_copy(cw_buffer_span(decoded)); /* so that overruns show */
    push(cw_buffer_span(exact));
    cw_buffer_release(exact);
    cw_buffer_release(decoded);
}

size_t carry(size_t limit)
{
    size_t count = 0;
    for (cw_span pdu; count < limit && (pdu = await_pdu()).size; count++) {
        rx.now = tx.now;
        push(pdu);
    }
    return count;
}

size_t times_delivered(const test_bundle *sent)
{
    size_t times = 0;
    for (size_t i = 0; i < rx.count; i++)
        times += cw_span_equal(cw_buffer_span(rx.bundles[i]), cw_buffer_span(sent->bundle));
    return times;
}

uint64_t counted(cw_btpu_counter counter)
{
    return cw_btpu_receiver_count(rx.receiver, counter);
}
