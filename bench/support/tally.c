#include "bench/support/tally.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/memory.h"

enum {
    SEQUENCES_MAX = 1 << 28,

    /* The comparison finds a wrong payload, so only a relay's wrong CRCs are left to a sample. */
    CRC_INTERVAL = 64,
};

static bool is_as_made(const cw_bundle *bundle, bench_stamp *stamp)
{
    cw_span payload = bundle->payload;
    if (payload.size < BENCH_STAMP_SIZE)
        return false;
    cw_span body = {payload.data, payload.size - BENCH_STAMP_SIZE};
    *stamp = bench_stamp_read(body.data + body.size);
    return stamp->size == payload.size && stamp->sequence == bundle->primary.created.sequence &&
           stamp->node == bundle->primary.destination.ipn.node &&
           cw_span_equal(body, bench_body(stamp->sequence, payload.size));
}

static void count(bench_tally *tally, bench_stamp stamp)
{
    if (!tally->seen)
        tally->seen = cw_alloc(SEQUENCES_MAX / 8);
    uint8_t *byte = &tally->seen[stamp.sequence % SEQUENCES_MAX / 8];
    uint8_t bit = (uint8_t)(1 << stamp.sequence % 8);
    if (*byte & bit) {
        tally->repeated++;
        return;
    }
    *byte |= bit;
    tally->bundles++;
    tally->payload_bytes += stamp.size;
    if (stamp.is_last)
        tally->expected = stamp.sequence + 1;
}

bool bench_tally_check(bench_tally *tally, cw_span bytes, cw_bundle *bundle)
{
    unsigned options = tally->bundles % CRC_INTERVAL ? CW_PARSE_SKIP_CRC : 0;
    bench_stamp stamp;
    if (!cw_bundle_parse(bytes, options, bundle, NULL) || !is_as_made(bundle, &stamp)) {
        tally->damaged++;
        return false;
    }
    if (bundle->priority != CW_PRIORITY_EXPEDITED)
        count(tally, stamp);
    return true;
}

void bench_tally_tick(bench_tally *tally)
{
    cw_ticks now = cw_ticks_now();
    if (tally->last)
        tally->longest_gap = CW_MAX(tally->longest_gap, now - tally->last);
    tally->first = tally->first ? tally->first : now;
    tally->last = now;
}

void bench_tally_print(const bench_tally *tally, const char *more)
{
    printf("{\"bundles\": %" PRIu64 ", \"payload_bytes\": %" PRIu64 ", \"damaged\": %" PRIu64
           ", \"repeated\": %" PRIu64
           ", \"first\": %.6f, \"last\": %.6f, \"longest_gap\": %.6f%s}\n",
           tally->bundles, tally->payload_bytes, tally->damaged, tally->repeated,
           (double)tally->first / CW_SECOND, (double)tally->last / CW_SECOND,
           (double)tally->longest_gap / CW_SECOND, more);
}
