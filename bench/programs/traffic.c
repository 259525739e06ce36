/*
 * One end of a link of any type, as a source or a sink of bundles. It prints "ready", and at its
 * end one JSON object.
 *
 *     traffic from=EID to=EID [nodes=N] size=BYTES count=N|for=TIME [probe=TIME] LINK-KEY=VALUE...
 *     traffic [count=N] [quiet=TIME] LINK-KEY=VALUE...
 *
 * A source sends as fast as its link pulls, and with `probe` adds a small expedited bundle that
 * often. A sink checks every CRC, and ends after `count` bundles, a quiet spell or SIGTERM.
 */
#include <inttypes.h>
#include <stdio.h>
#include <uv.h>

#include "bench/support/load.h"
#include "bench/support/words.h"
#include "cla/open.h"

enum {
    PROBE_SIZE = 100,
    DELAYS_MAX = 1 << 20
};

static struct {
    cw_link *link;
    uv_timer_t timer, probe_timer;
    uv_signal_t terminate;
    uint64_t count;
    cw_duration duration;

    bool is_source;
    bench_load load, probes;
    uint64_t under_way;
    cw_ticks probe_due; /* when the probe that is waiting was made, or 0 */

    uint64_t bundles, payload_bytes, damaged, checked;
    cw_ticks first, last;
    cw_duration longest_gap;
    cw_duration *delays;
    size_t delay_count;
} it;

static bool source_is_spent(void)
{
    return it.load.made >= it.count || (it.first && cw_ticks_now() - it.first >= it.duration);
}

static void note_bundle(size_t payload_size)
{
    cw_ticks now = cw_ticks_now();
    if (it.last)
        it.longest_gap = CW_MAX(it.longest_gap, now - it.last);
    it.first = it.first ? it.first : now;
    it.last = now;
    it.bundles++;
    it.payload_bytes += payload_size;
}

static void on_done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    if (outcome < CW_OUTGOING_RETURNED)
        note_bundle(0);
    free(CW_CONTAINER(outgoing, bench_bundle, outgoing));
    if (--it.under_way == 0 && source_is_spent())
        uv_stop(uv_default_loop());
}

static cw_outgoing *on_pull(void *context, cw_priority priority)
{
    (void)context;
    bool probe = priority == CW_PRIORITY_EXPEDITED && it.probe_due;
    if (!it.is_source || !(probe || priority == CW_PRIORITY_NORMAL))
        return NULL;
    if (source_is_spent()) {
        if (it.under_way == 0)
            uv_stop(uv_default_loop());
        return NULL;
    }
    it.first = it.first ? it.first : cw_ticks_now();

    bench_bundle *next = cw_resize(NULL, 1, sizeof *next);
    bench_load_next(probe ? &it.probes : &it.load, next, probe ? (uint64_t)it.probe_due : 0);
    if (probe)
        it.probe_due = 0;
    next->outgoing.done = on_done;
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
    if (!cw_bundle_parse(cw_buffer_span(bytes), 0, &bundle, NULL)) {
        it.damaged++;
    } else {
        note_bundle(bundle.payload.size);
        /* A probe's sequence number is the moment that it was made. */
        if (bundle.priority == CW_PRIORITY_EXPEDITED && it.delay_count < DELAYS_MAX)
            it.delays[it.delay_count++] = it.last - (cw_ticks)bundle.primary.created.sequence;
    }
    cw_buffer_release(bytes);
    if (receipt)
        receipt->settle(receipt, CW_RECEIPT_SAFE, NULL);
    if (it.bundles >= it.count)
        uv_stop(uv_default_loop());
}

static void on_changed(void *context)
{
    (void)context;
    if (it.link->up)
        it.link->ops->wake(it.link);
}

static void end_if_quiet(uv_timer_t *timer)
{
    if (it.bundles && it.bundles == it.checked)
        uv_stop(timer->loop);
    it.checked = it.bundles;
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
    const char *from = bench_word(argv, "from"), *to = bench_word(argv, "to");
    bench_load_init(&it.load, from, to, (uint32_t)bench_size(argv, "nodes", 1),
                    bench_size(argv, "size", 1000), CW_PRIORITY_NORMAL);
    bench_load_init(&it.probes, from, to, 1, PROBE_SIZE, CW_PRIORITY_EXPEDITED);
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

static double seconds(cw_duration duration)
{
    return (double)duration / CW_SECOND;
}

static void print_result(void)
{
    qsort(it.delays, it.delay_count, sizeof *it.delays, compare_delays);
    printf("{\"bundles\": %" PRIu64 ", \"payload_bytes\": %" PRIu64 ", \"damaged\": %" PRIu64
           ", \"first\": %.6f, \"last\": %.6f, \"longest_gap\": %.6f, \"probes\": %zu"
           ", \"probe_p99\": %.6f}\n",
           it.bundles, it.payload_bytes, it.damaged, seconds(it.first), seconds(it.last),
           seconds(it.longest_gap), it.delay_count, seconds(it.delays[it.delay_count * 99 / 100]));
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
    uv_timer_init(loop, &it.timer);
    uv_timer_init(loop, &it.probe_timer);
    uv_signal_init(loop, &it.terminate);
    uv_signal_start(&it.terminate, on_terminate, SIGTERM);

    open_link(argv);
    uint64_t quiet = cw_duration_to_timer(bench_duration(argv, "quiet", 0));
    if (quiet)
        uv_timer_start(&it.timer, end_if_quiet, quiet, quiet);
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
