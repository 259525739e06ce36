/*
 * A way out for bundles: a link, a receiver, the echo service or the reassembler. It keeps a
 * bounded queue in memory for each priority, and refills it from the lanes that are routed to it.
 */
#pragma once

#include "gateway/forward/lane.h"

typedef struct cw_queue {
    cw_list cargo;       /* in the order of leaving; some may still be on its way from the disk */
    cw_list lanes;       /* those with more, which take turns */
    uint64_t cost;       /* the memory of `cargo` */
    cw_ticks high_since; /* for the throttle; 0 while the queue is short */
} cw_queue;

typedef struct cw_outlet {
    cw_queue queues[CW_PRIORITIES];
    cw_port *port;     /* NULL unless it is a link's */
    uint64_t capacity; /* of each queue; a bundle of any size fits an empty one */

    /* There may be something to take. It must only schedule. */
    void (*wake)(struct cw_outlet *outlet);
} cw_outlet;

enum {
    CW_OUTLET_LOCAL_CAPACITY = 16 << 20
};

void cw_outlet_init(cw_outlet *outlet, uint64_t capacity, void (*wake)(cw_outlet *outlet));

/* Sends all queued cargo back to its lanes, and lets go of them. No route may lead here now. */
void cw_outlet_clear(cw_outlet *outlet);

/*
 * The next cargo of this priority, alive and with its bytes, or NULL. None leaves while one of a
 * higher priority is on its way. The caller ends it (cargo.h) or gives it back with cw_lane_wait.
 */
cw_cargo *cw_outlet_take(cw_outlet *outlet, cw_priority priority);
cw_cargo *cw_outlet_take_any(cw_outlet *outlet);

static inline void cw_outlet_wake(cw_outlet *outlet)
{
    outlet->wake(outlet);
}

/* For lanes. */
bool cw_outlet_has_room(const cw_outlet *outlet, cw_priority priority);
void cw_outlet_queue(cw_outlet *outlet, cw_cargo *cargo);
void cw_outlet_offer(cw_outlet *outlet, cw_lane *lane);
void cw_outlet_left(cw_outlet *outlet, const cw_cargo *cargo);
void cw_outlet_unqueue(cw_outlet *outlet, cw_priority priority);
