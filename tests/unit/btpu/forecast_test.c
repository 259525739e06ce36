/*
 * Drives a real sender over a link of a known rate, and compares cw_btpu_sender_time_to_send with
 * the time at which each bundle's last PDU has left.
 */
#include "cla/btpu/sender.h"
#include "tests/unit/support/test.h"

enum {
    LARGEST = 1 << 21,
    MOST_BUNDLES = 40000,
    RATE = 8 * CW_SECOND, /* one octet takes one tick */
};

typedef struct timed_bundle {
    cw_outgoing outgoing;
    uint64_t label; /* its first bytes, which tell it from the others */
    cw_ticks promised, left;
} timed_bundle;

static uint64_t seed, state;
static uint8_t zeros[LARGEST], pdu[9000];
static timed_bundle bundles[MOST_BUNDLES];

static struct {
    cw_btpu_sender_options options;
    cw_btpu_sender *sender;
    uint64_t overhead;
    cw_ticks now, busy;
    size_t count;
    size_t (*choose_size)(cw_priority priority); /* gives 0 if no bundle is to be pulled */

    size_t wanted, smallest, largest;
    unsigned chances[CW_PRIORITIES]; /* of having a bundle when asked, in percent */
    bool duplicates;
    cw_ticks contact_end;
} run;

#define HOLDS(condition)                                        \
    do {                                                        \
        if (!(condition))                                       \
            ck_abort_msg("seed %d: %s", (int)seed, #condition); \
    } while (0)

static size_t below(size_t bound)
{
    return test_random_below(&state, bound);
}

static cw_duration forecast(cw_priority priority, uint64_t size)
{
    return cw_btpu_sender_time_to_send(run.sender, priority, size, RATE, run.overhead);
}

static cw_duration pdu_time(void)
{
    return (cw_duration)(run.options.pdu_size + run.overhead);
}

static void done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    CW_CONTAINER(outgoing, timed_bundle, outgoing)->left =
        outcome == CW_OUTGOING_SENT ? run.now : 0;
}

static cw_outgoing *pull(void *context, cw_priority priority)
{
    (void)context;
    size_t size = run.choose_size(priority);
    if (!size)
        return NULL;
    HOLDS(run.count < MOST_BUNDLES && size <= LARGEST);
    timed_bundle *bundle = &bundles[run.count++];
    *bundle = (timed_bundle){
        .outgoing = {.priority = priority, .done = done},
        .label = run.duplicates ? 0 : run.count,
        .promised = run.now + forecast(priority, size),
        .left = CW_NEVER,
    };
    size_t head = CW_MIN(size, sizeof bundle->label);
    cw_chain_add(&bundle->outgoing.bytes, (cw_span){(const uint8_t *)&bundle->label, head});
    cw_chain_add(&bundle->outgoing.bytes, (cw_span){zeros, size - head});
    return &bundle->outgoing;
}

/* Sends one PDU, or waits for a repeat. Returns false if the sender has nothing left. */
static bool step(void)
{
    size_t size = cw_btpu_sender_fill(run.sender, pdu, run.now);
    if (size) {
        run.now += (cw_duration)(size + run.overhead);
        run.busy += (cw_duration)(size + run.overhead);
        cw_btpu_sender_confirm(run.sender);
        return true;
    }
    cw_ticks deadline = cw_btpu_sender_deadline(run.sender);
    if (deadline != CW_NEVER)
        run.now = deadline;
    return deadline != CW_NEVER;
}

static size_t random_size(cw_priority priority)
{
    if (run.count >= run.wanted || below(100) >= run.chances[priority])
        return 0;
    size_t range = (run.largest - run.smallest) >> (below(2) ? 0 : below(8));
    return run.smallest + below(range + 1);
}

static void start(void)
{
    static const size_t pdu_sizes[] = {32, 100, 300, 1472};
    static const cw_duration gaps[] = {0, 300, 10 * CW_MILLISECOND};
    state = seed;
    memset(&run, 0, sizeof run);
    cw_btpu_sender_options *options = &run.options;
    *options = (cw_btpu_sender_options){.first_transfer = UINT32_MAX - 20};
    options->wire = below(CW_BTPU_WIRES);
    options->pdu_size = pdu_sizes[below(CW_COUNT(pdu_sizes))] + below(20);
    options->fixed_size = below(3) == 0;
    options->pad_runs = below(4) == 0;
    options->window = 4 + below(below(2) ? 4 : 100);
    options->repeat = below(2) ? 1 : 2 + below(below(8) ? 2 : 15);
    options->repeat_gap = gaps[below(CW_COUNT(gaps))];
    options->fec = options->wire == CW_BTPU_DRAFT_02 && below(3) == 0 ? 1 + below(100) : 0;
    run.overhead = below(2) * below(100);
    run.sender = cw_btpu_sender_new(options, pull, NULL, NULL);
    HOLDS(run.sender);

    const size_t scales[] = {options->pdu_size / 8, options->pdu_size, 3 * options->pdu_size,
                             60 * options->pdu_size};
    run.largest = 8 + below(scales[below(CW_COUNT(scales))]);
    run.smallest = below(3) ? 8 : run.largest;
    run.choose_size = random_size;
}

static void choose_mixed_traffic(void)
{
    static const unsigned chances[] = {0, 2, 30, 100};
    for (size_t i = 0; i < CW_PRIORITIES; i++)
        run.chances[i] = chances[below(CW_COUNT(chances))];
    run.chances[below(CW_PRIORITIES)] |= 2;
    run.wanted = 1 + below(run.largest < run.options.pdu_size && below(2) ? 1500 : 60);
    run.duplicates = below(10) == 0;
}

static void send_wanted(bool with_recalls)
{
    while (step() || run.count < run.wanted)
        if (with_recalls && run.count < run.wanted && below(50) == 0)
            cw_btpu_sender_recall(run.sender);
}

TEST_ROWS(the_last_forecast_covers_all_bundles_of_its_priority_and_above, 8)
{
    for (seed = row * 500; seed < (row + 1) * 500; seed++) {
        start();
        choose_mixed_traffic();
        send_wanted(below(4) == 0);
        const timed_bundle *last = &bundles[run.count - 1];
        for (const timed_bundle *each = bundles; each <= last; each++)
            if (each->outgoing.priority >= last->outgoing.priority)
                HOLDS(each->left <= last->promised);
        cw_btpu_sender_free(run.sender);
    }
}

/* Each repeat may be counted a PDU and a gap too long. */
static cw_duration slack(void)
{
    return 2 * pdu_time() + (run.options.repeat - 1) * (pdu_time() + run.options.repeat_gap);
}

TEST(it_is_tight_for_a_bundle_on_an_idle_link)
{
    for (seed = 0; seed < 3000; seed++) {
        start();
        run.chances[below(CW_PRIORITIES)] = 100;
        run.wanted = 1;
        send_wanted(false);
        HOLDS(bundles[0].left <= bundles[0].promised);
        HOLDS(bundles[0].promised - bundles[0].left <= slack());
        cw_btpu_sender_free(run.sender);
    }
}

TEST(it_is_tight_on_a_busy_link_without_repeats)
{
    for (seed = 0; seed < 3000; seed++) {
        start();
        run.chances[below(CW_PRIORITIES)] = 100;
        run.wanted = run.options.repeat == 1 ? 50 : 0;
        send_wanted(false);
        for (size_t i = 0; i < run.count; i++)
            HOLDS(bundles[i].promised - bundles[i].left <= slack() + pdu_time() / 8);
        cw_btpu_sender_free(run.sender);
    }
}

TEST(it_never_falls_as_the_size_rises)
{
    for (seed = 0; seed < 300; seed++) {
        start();
        choose_mixed_traffic();
        for (size_t steps = below(200); steps; steps--)
            step();
        cw_priority priority = below(CW_PRIORITIES);
        cw_duration before = 0;
        for (uint64_t size = 0; size < 7000 * run.options.pdu_size;) {
            cw_duration time = forecast(priority, size);
            HOLDS(time >= before);
            before = time;
            size += size < 3 * run.options.pdu_size ? 1 : run.options.pdu_size / 2;
        }
        for (uint64_t size = UINT64_C(1) << 24; size; size *= 2) {
            HOLDS(forecast(priority, size - 1) >= before);
            before = forecast(priority, size - 1);
        }
        HOLDS(before == CW_NEVER);
        cw_btpu_sender_free(run.sender);
    }
}

/* Admits a bundle if it can leave in the contact, or else its largest fragment that can. */
static size_t size_that_fits(cw_priority priority)
{
    size_t size = random_size(priority);
    while (size && run.now + forecast(priority, size) > run.contact_end)
        size = size > 100 ? size * 9 / 10 : 0;
    return size;
}

TEST_ROWS(a_host_that_admits_by_it_fills_a_contact_and_wastes_nothing, 4)
{
    for (seed = row * 40; seed < (row + 1) * 40; seed++) {
        start();
        run.choose_size = size_that_fits;
        run.chances[below(CW_PRIORITIES)] = 100;
        run.wanted = MOST_BUNDLES;
        run.smallest = 100;
        run.largest = below(2) ? 100 + below(3) * below(2000) : LARGEST;
        run.contact_end = 1000 * pdu_time() + 40 * slack();
        while (step())
            continue;
        HOLDS(run.now <= run.contact_end);
        HOLDS(run.busy >= run.contact_end * 97 / 100);
        cw_btpu_sender_free(run.sender);
    }
}

TEST(a_large_bundle_of_lower_priority_counts_only_by_its_share)
{
    for (seed = 0; seed < 200; seed++) {
        start();
        run.smallest = run.largest = 1000 * run.options.pdu_size;
        run.chances[0] = 100;
        run.wanted = 1;
        cw_duration alone = forecast(1, 150 * run.options.pdu_size);
        step();
        if (run.options.repeat == 1)
            HOLDS(forecast(1, 150 * run.options.pdu_size) <= alone * 16 / 15 + 4 * pdu_time());
        HOLDS(forecast(0, 1) >= 990 * pdu_time());
        cw_btpu_sender_free(run.sender);
    }
}
