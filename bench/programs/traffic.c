/*
 * One end of a link of any type, as a source or a sink of bundles. It prints "ready", and at its
 * end one JSON object.
 *
 *     traffic from=EID to=EID [nodes=N] size=BYTES|mixed count=N|for=TIME [probe=TIME]
 *             LINK-KEY=VALUE...
 *     traffic LINK-KEY=VALUE...
 *
 * A source sends as fast as its link pulls, and with `probe` adds a small expedited bundle that
 * often. A sink checks every bundle, and ends when it has all of them or on SIGTERM.
 */
#include <stdio.h>
#include <uv.h>

#include "bench/support/tally.h"
#include "bench/support/words.h"
#include "cla/open.h"

enum {
    PROBE_SIZE = 100,
    DELAYS_MAX = 1 << 20
};

static struct {
    cw_link *link;
    uv_timer_t probe_timer;
    uv_signal_t terminate;
    uint64_t count;
    cw_duration duration;

    bool is_source, is_spent;
    bench_load load, probes;
    uint64_t under_way;
    cw_ticks probe_due; /* when the probe that is waiting was made, or 0 */

    bench_tally tally;
    cw_duration *delays;
    size_t delay_count;
} it;

static void on_done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    if (outcome >= CW_OUTGOING_RETURNED)
        bench_die("link", "it gave a bundle back");
    free(CW_CONTAINER(outgoing, bench_bundle, outgoing));
    if (--it.under_way == 0 && it.is_spent)
        uv_stop(uv_default_loop());
}

static cw_outgoing *on_pull(void *context, cw_priority priority)
{
    (void)context;
    bool probe = priority == CW_PRIORITY_EXPEDITED && it.probe_due;
    if (!it.is_source || it.is_spent || !(probe || priority == CW_PRIORITY_NORMAL))
        return NULL;

    bench_bundle *next = cw_resize(NULL, 1, sizeof *next);
    if (probe) {
        bench_load_next(&it.probes, next, (uint64_t)it.probe_due, false);
        it.probe_due = 0;
    } else {
        bench_tally_tick(&it.tally);
        it.is_spent = it.load.made + 1 >= it.count || it.tally.last - it.tally.first >= it.duration;
        bench_load_next(&it.load, next, it.load.made, it.is_spent);
    }
    next->outgoing = (cw_outgoing){next->outgoing.bytes, priority, .done = on_done};
    it.under_way++;
    return &next->outgoing;
}

static void on_probe_due(uv_timer_t *timer)
{
    (void)timer;
    it.probe_due = it.probe_due ? it.probe_due : cw_ticks_now();
    it.link->ops->wake(it.link);
}

static void on_receive(void *context, cw_buffer *bytes, cw_receipt *receipt)
{
    (void)context;
    cw_bundle bundle;
    bench_tally_tick(&it.tally);
    /* A probe's sequence number is the moment that it was made. */
    if (bench_tally_check(&it.tally, cw_buffer_span(bytes), &bundle) &&
        bundle.priority == CW_PRIORITY_EXPEDITED && it.delay_count < DELAYS_MAX)
        it.delays[it.delay_count++] = it.tally.last - (cw_ticks)bundle.primary.created.sequence;
    cw_buffer_release(bytes);
    if (receipt)
        receipt->settle(receipt, CW_RECEIPT_SAFE, NULL);
    if (bench_tally_is_complete(&it.tally))
        uv_stop(uv_default_loop());
}

static void on_changed(void *context)
{
    (void)context;
    if (it.link->up)
        it.link->ops->wake(it.link);
}

static void on_terminate(uv_signal_t *signal, int number)
{
    (void)number;
    uv_stop(signal->loop);
}

static void open_link(char **argv)
{
    cw_link_settings settings;
    cw_error error;
    const char *key;
    cw_link_settings_init(&settings);
    cw_link_settings_set(&settings, "name", "bench", NULL);
    for (size_t i = 0; (key = cw_link_settings_key(i)); i++)
        if (bench_word(argv, key) && strcmp(key, "from") != 0 &&
            !cw_link_settings_set(&settings, key, bench_word(argv, key), &error))
            bench_die(key, error.message);

    cw_link_host host = {NULL, on_pull, it.is_source ? NULL : on_receive, on_changed};
    if (!cw_link_settings_validate(&settings, &key, &error) ||
        !(it.link = cw_link_open(uv_default_loop(), &settings, &host, &error)))
        bench_die("link", error.message);
}

static void start_source(char **argv)
{
    bench_load_from_words(&it.load, argv);
    bench_load_init(&it.probes, bench_word(argv, "from"), bench_word(argv, "to"), 1, PROBE_SIZE,
                    CW_PRIORITY_EXPEDITED);
    uint64_t interval = cw_duration_to_timer(bench_duration(argv, "probe", 0));
    if (interval)
        uv_timer_start(&it.probe_timer, on_probe_due, interval, interval);
    on_changed(NULL);
}

static int compare_delays(const void *a, const void *b)
{
    return (*(const cw_duration *)a > *(const cw_duration *)b) -
           (*(const cw_duration *)a < *(const cw_duration *)b);
}

static void print_result(void)
{
    if (it.is_source) {
        bench_tally_tick(&it.tally);
        it.tally.bundles = it.load.made;
        it.tally.payload_bytes = it.load.payload_bytes;
    }
    qsort(it.delays, it.delay_count, sizeof *it.delays, compare_delays);
    size_t slow = it.delay_count * 99 / 100;
    char probes[64];
    snprintf(probes, sizeof probes, ", \"probe_p99\": %.6f", (double)it.delays[slow] / CW_SECOND);
    bench_tally_print(&it.tally, probes);
}

int main(int argc, char **argv)
{
    (void)argc;
    uv_loop_t *loop = uv_default_loop();
    signal(SIGPIPE, SIG_IGN);
    it.is_source = bench_word(argv, "to") != NULL;
    it.count = bench_size(argv, "count", UINT64_MAX);
    it.duration = bench_duration(argv, "for", CW_NEVER);
    it.delays = cw_alloc(DELAYS_MAX * sizeof *it.delays);
    uv_timer_init(loop, &it.probe_timer);
    uv_signal_init(loop, &it.terminate);
    uv_signal_start(&it.terminate, on_terminate, SIGTERM);

    open_link(argv);
    if (it.is_source)
        start_source(argv);
    puts("ready");
    fflush(stdout);

    uv_run(loop, UV_RUN_DEFAULT);
    print_result();
    it.link->ops->close(it.link);
    uv_run(loop, UV_RUN_NOWAIT);
    return EXIT_SUCCESS;
}
