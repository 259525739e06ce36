#include "gateway/forward/source.h"

enum {
    HIGH_WATER = 3 << 20,
    LOW_WATER = 3 << 19
};
#define LONGEST_BURST (50 * CW_MILLISECOND)

void cw_sources_init(cw_sources *sources)
{
    for (size_t reason = 0; reason < CW_HOLDS; reason++)
        cw_list_init(&sources->held[reason]);
    sources->burst_ends = CW_NEVER;
}

void cw_source_forget(cw_source *source)
{
    if (source->reason != CW_HOLD_NONE)
        cw_list_remove(&source->node);
    source->reason = CW_HOLD_NONE;
}

static void set_reason(cw_sources *sources, cw_source *source, cw_hold reason)
{
    cw_source_forget(source);
    source->reason = reason;
    cw_list_append(&sources->held[reason], &source->node);
}

void cw_sources_hold(cw_sources *sources, cw_source *source, cw_hold reason)
{
    cw_hold before = source->reason;
    if (reason > before)
        set_reason(sources, source, reason);
    if (before == CW_HOLD_NONE)
        source->hold(source, true);
}

void cw_sources_release(cw_sources *sources, cw_hold reason)
{
    if (reason == CW_HOLD_BURST)
        sources->burst_ends = CW_NEVER;
    /* A source may be held again as soon as it is let go. */
    cw_list held;
    cw_list_init(&held);
    cw_list_splice(&held, &sources->held[reason]);
    for (cw_source *source; (source = CW_LIST_SHIFT(&held, cw_source, node));) {
        source->reason = CW_HOLD_NONE;
        source->hold(source, false);
    }
}

void cw_sources_block(cw_sources *sources, cw_source *source, cw_held *blocker)
{
    source->blocker = blocker;
    blocker->blocks_source = true;
    cw_sources_hold(sources, source, CW_HOLD_ROOM);
}

void cw_sources_unblock(cw_sources *sources, cw_held *blocker)
{
    if (!blocker->blocks_source)
        return;
    blocker->blocks_source = false;
    CW_LIST_EACH(source, &sources->held[CW_HOLD_ROOM], cw_source, node)
        if (source->blocker == blocker)
            set_reason(sources, source, CW_HOLD_DISK);
}

void cw_sources_queue_grew(cw_sources *sources, cw_egress_queue *queue, cw_source *source,
                           cw_time now)
{
    if (queue->cost < HIGH_WATER)
        return;
    queue->high_since = CW_MIN(queue->high_since, now);
    cw_time ends = queue->high_since + LONGEST_BURST;
    if (ends <= now)
        return;
    cw_sources_hold(sources, source, CW_HOLD_BURST);
    sources->burst_ends = CW_MIN(sources->burst_ends, ends);
}

void cw_sources_queue_shrank(cw_sources *sources, cw_egress_queue *queue)
{
    if (queue->high_since == CW_NEVER || queue->cost > LOW_WATER)
        return;
    queue->high_since = CW_NEVER;
    if (sources->burst_ends != CW_NEVER)
        sources->burst_ends = CW_ALWAYS;
}
