/*
 * Over random sizes, loss, duplication and reordering, a bundle arrives, intact and once, exactly
 * when each of its messages did while its transfer was in the window.
 *
 * The model reads the sender's PDUs with a parser of its own and shares no code with the receiver.
 */
#include "tests/unit/btpu/ends.h"

enum {
    SEEDS = 500,
    BUNDLES = 50,
    MAX_TRANSFERS = 400,
    MAX_SEGMENTS = 64,
    MAX_PDUS = 20000,
    MAX_MESSAGES = 40000,
};

/* One distinct message, however often it was repeated. */
typedef struct message {
    cw_span octets, data;
    size_t latest_pdu;
    unsigned copies;
    int transfer; /* counted from the sender's first; -1 for a Bundle Message */
    bool arrived;
} message;

typedef struct transfer {
    message segments[MAX_SEGMENTS]; /* by index on the wire */
    size_t count;                   /* 0 until the Start or End is seen */
    bool cancelled;
} transfer;

typedef struct pdu {
    cw_buffer *octets;
    size_t first_message, end_message;
} pdu;

typedef struct arrival {
    uint64_t time;
    const pdu *pdu;
} arrival;

static uint64_t seed, state;
static cw_btpu_sender_options options;

static struct {
    message whole[BUNDLES];
    transfer transfers[MAX_TRANSFERS];
    int greatest;
    size_t pdu_count, message_count;
} sent;
static pdu pdus[MAX_PDUS];
static message *messages[MAX_MESSAGES];
static arrival arrivals[2 * MAX_PDUS];
static size_t arrived_bundles, lost_bundles;

#define HOLDS(condition)                                        \
    do {                                                        \
        if (!(condition))                                       \
            ck_abort_msg("seed %d: %s", (int)seed, #condition); \
    } while (0)

static size_t below(size_t bound)
{
    return test_random_below(&state, bound);
}

static void note_copy(message *known, int number, cw_span octets, cw_span data)
{
    if (known->copies)
        HOLDS(cw_span_equal(known->octets, octets) && known->latest_pdu != sent.pdu_count);
    *known = (message){octets, data, sent.pdu_count, known->copies + 1, number, false};
    HOLDS(sent.message_count < MAX_MESSAGES);
    messages[sent.message_count++] = known;
}

static void note_message(cw_span octets)
{
    uint8_t type = octets.data[0];
    bool hinted = options.wire == CW_BTPU_DRAFT_02 && (octets.data[1] & 0x80);
    cw_span content = cw_span_after(octets, hinted ? 6 + octets.data[5] : 4);
    if (type == 1)
        return;
    if (type == 2) {
        note_copy(&sent.whole[content.data[0]], -1, octets, content);
        return;
    }
    int number = (int)(cw_load_be32(content.data) - options.first_transfer);
    HOLDS(number >= 0 && number < MAX_TRANSFERS && number <= sent.greatest + 1);
    HOLDS(number > sent.greatest - (int)options.window);
    sent.greatest = CW_MAX(sent.greatest, number);
    transfer *of = &sent.transfers[number];
    HOLDS(!of->cancelled);
    if (type == 5) {
        of->cancelled = true;
        return;
    }
    uint32_t index = cw_load_be32(content.data + 4);
    HOLDS((type == 3 || type == 4) && index < MAX_SEGMENTS);
    if (type == (options.wire == CW_BTPU_DRAFT_00 ? 3 : 4))
        of->count = index + 1;
    note_copy(&of->segments[index], number, octets, cw_span_after(content, 8));
}

static void note_pdu(cw_span filled)
{
    HOLDS(options.fixed_size ? filled.size == options.pdu_size : filled.size <= options.pdu_size);
    HOLDS(sent.pdu_count < MAX_PDUS);
    pdu *kept = &pdus[sent.pdu_count];
    kept->octets = cw_buffer_copy(filled);
    kept->first_message = sent.message_count;
    for (cw_span rest = cw_buffer_span(kept->octets); rest.size;) {
        size_t size = rest.data[0] ? 4 + (cw_load_be32(rest.data) & 0xfffff) : 1;
        HOLDS(size <= rest.size);
        if (rest.data[0])
            note_message((cw_span){rest.data, size});
        rest = cw_span_after(rest, size);
    }
    kept->end_message = sent.message_count;
    sent.pdu_count++;
}

static void choose_options(void)
{
    options = sender_options(below(CW_BTPU_WIRES), 40 + below(260));
    options.fixed_size = below(2);
    options.pad_runs = below(2);
    options.window = 4 + below(below(2) ? 4 : 60);
    options.repeat = 1 + below(3);
    options.repeat_gap = below(2) ? 0 : CW_MILLISECOND;
    options.first_transfer = below(2) ? UINT32_MAX - below(BUNDLES / 2) : test_random(&state);
}

/* New bundles are queued while the sender is sending earlier ones. */
static void send_all(void)
{
    const size_t limits[] = {20, options.pdu_size + 8, 4 * options.pdu_size, 40 * options.pdu_size};
    size_t pace = 1 + below(10);
    cw_span filled;
    while (tx.count < BUNDLES) {
        size_t size = 1 + below(limits[below(CW_COUNT(limits))]);
        queue_random(size, below(CW_PRIORITIES));
        for (size_t turns = below(pace); turns && (filled = await_pdu()).size; turns--)
            note_pdu(filled);
    }
    while ((filled = await_pdu()).size)
        note_pdu(filled);
}

static int by_time(const void *a, const void *b)
{
    uint64_t first = ((const arrival *)a)->time, second = ((const arrival *)b)->time;
    return (first > second) - (first < second);
}

static void cross_a_bad_link(void)
{
    static const size_t percents[] = {0, 2, 10, 40}, delays[] = {1, 1, 5, 50, MAX_PDUS};
    size_t loss = percents[below(CW_COUNT(percents))];
    size_t duplication = percents[below(CW_COUNT(percents))];
    size_t delay = delays[below(CW_COUNT(delays))];
    size_t count = 0;
    for (size_t i = 0; i < sent.pdu_count; i++)
        for (int copies = below(100) < duplication ? 2 : 1; copies > 0; copies--)
            if (below(100) >= loss)
                arrivals[count++] = (arrival){(i + below(delay)) * MAX_PDUS + i, &pdus[i]};
    qsort(arrivals, count, sizeof *arrivals, by_time);

    int greatest = -1;
    for (const arrival *next = arrivals; next < arrivals + count; next++) {
        push(cw_buffer_span(next->pdu->octets));
        for (size_t i = next->pdu->first_message; i < next->pdu->end_message; i++) {
            int number = messages[i]->transfer;
            greatest = CW_MAX(greatest, number);
            bool in_time = number < 0 || number > greatest - (int)options.window;
            messages[i]->arrived |= in_time;
            HOLDS(messages[i]->arrived || delay > 1); /* only reordering makes it too late */
        }
    }
}

/*
 * Checks that the messages make up one of the bundles, and that it was delivered only if all of
 * them arrived.
 */
static void check_bundle(const message *parts, size_t count)
{
    cw_buffer *spelt = NULL;
    bool all_arrived = true;
    for (size_t i = 0; i < count; i++) {
        const message *part = &parts[options.wire == CW_BTPU_DRAFT_00 ? count - 1 - i : i];
        HOLDS(part->copies == options.repeat && cw_buffer_append(&spelt, part->data));
        all_arrived &= part->arrived;
    }
    HOLDS(spelt && spelt->data[0] < BUNDLES);
    const test_bundle *original = &tx.bundles[spelt->data[0]];
    HOLDS(cw_span_equal(cw_buffer_span(spelt), cw_buffer_span(original->bundle)));
    bool fits = spelt->size + 4 <= options.pdu_size;
    bool may_fill = options.fixed_size && options.repeat == 1;
    HOLDS(fits ? count == 1 || (may_fill && count <= 3) : count > 1);
    HOLDS(original->reports == 1 && original->outcome == CW_OUTGOING_SENT);
    HOLDS(times_delivered(original) == all_arrived);
    arrived_bundles += all_arrived;
    lost_bundles += !all_arrived;
    cw_buffer_release(spelt);
}

static void check_all(void)
{
    size_t arrived_before = arrived_bundles, lost_before = lost_bundles;
    for (size_t i = 0; i < BUNDLES; i++)
        if (sent.whole[i].copies)
            check_bundle(&sent.whole[i], 1);
    for (int i = 0; i <= sent.greatest; i++)
        if (!sent.transfers[i].cancelled)
            check_bundle(sent.transfers[i].segments, sent.transfers[i].count);
    HOLDS(rx.count == arrived_bundles - arrived_before);
    HOLDS(rx.count + lost_bundles - lost_before == BUNDLES);
    HOLDS(counted(CW_BTPU_OTHER_REVISION) == 0 && counted(CW_BTPU_SENDER_RESTARTS) == 0);

    cw_btpu_receiver_expire(rx.receiver, CW_HOUR);
    HOLDS(cw_btpu_receiver_memory(rx.receiver) == 0);
}

TEST(a_bundle_arrives_exactly_when_its_messages_did)
{
    uint64_t restarts = 0;
    for (seed = 0; seed < SEEDS; seed++) {
        state = seed;
        memset(&sent, 0, sizeof sent);
        sent.greatest = -1;
        choose_options();
        cw_btpu_receiver_options receiving = receiver_options(options.wire);
        receiving.window = options.window;
        open_sender(options);
        open_receiver(receiving);

        send_all();
        cross_a_bad_link();
        check_all();

        restarts += cw_btpu_sender_count(tx.sender)->transfers_restarted;
        close_ends();
        for (size_t i = 0; i < sent.pdu_count; i++)
            cw_buffer_release(pdus[i].octets);
    }
    /* The seeds must cover delivery, loss and restarts. */
    ck_assert(arrived_bundles > 5000 && lost_bundles > 2000 && restarts > 10);
}
