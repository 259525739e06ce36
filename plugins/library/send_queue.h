/*
 * A send queue holds a host's bundles from their acceptance to their outcome. Its owner does any
 * locking.
 */
#pragma once

#include "cla/outgoing.h"
#include "plugins/library/api.h"

typedef struct cw_queued_bundle {
    cw_outgoing outgoing; /* The queue's owner sets its `done` and `written`. */
    cw_shipment shipment;
    cw_buffer *copy;
    struct cw_send_queue *queue;
    bool released;
} cw_queued_bundle;

typedef struct cw_send_queue {
    size_t max_bytes, max_bundles; /* These limits apply to each priority. */
    struct cw_send_queue_level {
        cw_list waiting;
        size_t bytes, bundles; /* These count the bundles that are waiting or being sent. */
    } levels[CW_PRIORITIES];
} cw_send_queue;

/* Fails for a shipment that can never leave. */
cw_queued_bundle *cw_queued_bundle_new(const cw_shipment *shipment, uint64_t max_size,
                                       cw_problem *problem);

/* Frees a bundle that was never accepted. */
void cw_queued_bundle_free(cw_queued_bundle *queued);

/* Tells the host that the bundle only waits for its repairs or repeats. */
void cw_queued_bundle_written(const cw_queued_bundle *queued);

/* Tells the host the outcome, and frees the bundle. */
void cw_queued_bundle_finish(cw_queued_bundle *queued, cw_outgoing_outcome outcome);

static inline cw_queued_bundle *cw_queued_bundle_of(cw_outgoing *outgoing)
{
    return CW_CONTAINER(outgoing, cw_queued_bundle, outgoing);
}

/* A `max_bundles` of 0 is the default. */
void cw_send_queue_init(cw_send_queue *queue, size_t max_bytes, size_t max_bundles);

bool cw_send_queue_has_room(const cw_send_queue *queue, const cw_queued_bundle *queued);

/* Returns true if nothing else of its priority was waiting. */
bool cw_send_queue_accept(cw_send_queue *queue, cw_queued_bundle *queued);

/* The bundle keeps its room until it is first released. Returns NULL if none waits. */
cw_outgoing *cw_send_queue_pull(cw_send_queue *queue, cw_priority priority);
void cw_send_queue_release(cw_queued_bundle *queued);

/* Moves all that waits to the end of `list`. */
void cw_send_queue_clear(cw_send_queue *queue, cw_list *list);

/* Empties such a list, and ends each bundle as CW_OUTGOING_RETURNED. */
void cw_send_queue_return(cw_list *list);
