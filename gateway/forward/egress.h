/*
 * The egress queues of a link or a local endpoint, one for each priority. They choose which flow
 * goes next, and bound the memory of the bundles that are queued.
 *
 * A queue takes bundles until it has `capacity` bytes, or twice that from flows that have less than
 * their share of it. There is also one place for a bundle that is larger than the whole queue. So
 * no flow and no bundle can keep another out.
 */
#pragma once

#include "gateway/forward/flow.h"
#include "gateway/forward/turns.h"

typedef struct cw_egress_queue {
    cw_turns ready;   /* the flows whose first queued bundle is in memory */
    size_t loading;   /* how many have theirs on its way from the disk */
    size_t active;    /* how many have any bundle queued or waiting */
    cw_list fetching; /* those that may queue a waiting bundle, which take turns */
    cw_list blocked;  /* those that need the place for a large bundle */
    cw_list others;

    uint64_t cost; /* the memory of the queued bundles, apart from `large` */
    const cw_held *large;
    int64_t owed_to_bulk; /* bytes, for what this priority has sent while bulk waited */
    cw_time high_since;   /* for pausing sources; CW_NEVER while the queue is short */
} cw_egress_queue;

typedef struct cw_egress {
    cw_egress_queue queues[CW_PRIORITIES];
    struct cw_adjacency *adjacency; /* NULL unless it is a link's */
    uint64_t capacity;
    uint32_t revisions;      /* rises when its link may fit what it could not before */
    unsigned bulk_share;     /* in percent */
    uint64_t bulk_unwritten; /* bytes of bulk that the link has taken and interleaves with others */

    /* There may be something to take. It must only schedule. */
    void (*wake)(struct cw_egress *egress);
} cw_egress;

void cw_egress_init(cw_egress *egress, uint64_t capacity, void (*wake)(cw_egress *egress));
void cw_egress_free(cw_egress *egress);

/* Moves a flow that has nothing queued to another egress, or to none. */
void cw_egress_attach(cw_egress *egress, cw_flow *flow);

/* Returns some flow that is attached, or NULL. */
cw_flow *cw_egress_any_flow(const cw_egress *egress);

/* Takes note of any change to a flow's bundles, window or back-off. It need have no egress. */
void cw_egress_update(cw_flow *flow);

/* Returns whether the memory bound allows one more bundle of a flow that has an egress. */
bool cw_egress_has_room(const cw_held *held);

/* Returns whether a new bundle could be queued at once, and would overtake none of its flow. */
bool cw_egress_is_clear(const cw_held *held);

/* These count a bundle into and out of its flow's queue. Follow them with cw_egress_update. */
void cw_egress_add(cw_held *held);
void cw_egress_remove(cw_held *held);

/* Returns a waiting bundle that there is room to queue, or NULL. */
cw_held *cw_egress_next_to_queue(cw_egress *egress, cw_priority priority);

/*
 * Returns the bundle whose turn it is, or NULL. None of a priority goes while a higher one has a
 * bundle on its way, unless that is needed for bulk to get its share.
 */
cw_held *cw_egress_next_to_send(const cw_egress *egress, cw_priority priority);

/* The flow whose turn it was has sent so many bytes. */
void cw_egress_charge(cw_flow *flow, uint64_t bytes);

static inline bool cw_egress_is_busy(const cw_egress *egress, cw_priority priority)
{
    const cw_egress_queue *queue = &egress->queues[priority];
    return queue->ready.members.count || queue->loading || !cw_list_empty(&queue->fetching);
}
