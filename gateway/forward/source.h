/* Sources that take back-pressure, and the reasons for which they are made to wait. */
#pragma once

#include "gateway/forward/egress.h"

/* From the weakest to the strongest. A source waits for the strongest that applies. */
typedef enum cw_hold {
    CW_HOLD_NONE,
    CW_HOLD_BURST, /* it has outrun a link for a moment */
    CW_HOLD_DISK,  /* the disk is behind */
    CW_HOLD_ROOM,  /* one of its bundles awaits room in the store */
    CW_HOLDS,
} cw_hold;

/* Its owner zeroes it and sets `hold`, and calls cw_source_forget before it goes. */
typedef struct cw_source {
    void (*hold)(struct cw_source *source, bool held);

    /* Says whether the receipt is one of this source's. Only cw_admit_withdraw needs it. */
    bool (*owns)(const struct cw_source *source, const cw_receipt *receipt);

    cw_hold reason;
    cw_list node;
    const cw_held *blocker; /* for CW_HOLD_ROOM */
} cw_source;

typedef struct cw_sources {
    cw_list held[CW_HOLDS];
    cw_time burst_ends; /* CW_NEVER while no source waits for that */
} cw_sources;

void cw_sources_init(cw_sources *sources);

/* Does nothing if the source waits for a stronger reason. */
void cw_sources_hold(cw_sources *sources, cw_source *source, cw_hold reason);
void cw_sources_release(cw_sources *sources, cw_hold reason);
void cw_source_forget(cw_source *source);

/* The source waits until the bundle has room or is gone, and after that for the disk. */
void cw_sources_block(cw_sources *sources, cw_source *source, cw_held *blocker);
void cw_sources_unblock(cw_sources *sources, cw_held *blocker);

/*
 * A source that outruns a fast link is paused, which costs far less than a detour over the disk. If
 * the link turns out to be slow, the pause ends and the store takes the excess.
 */
void cw_sources_queue_grew(cw_sources *sources, cw_egress_queue *queue, cw_source *source,
                           cw_time now);
void cw_sources_queue_shrank(cw_sources *sources, cw_egress_queue *queue);
