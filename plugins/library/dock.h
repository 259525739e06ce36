/* A host's bundles, from their acceptance to their outcome. Its owner does any locking. */
#pragma once

#include "cla/outgoing.h"
#include "plugins/library/boundary.h"

typedef struct cw_consignment {
    cw_outgoing outgoing; /* its `done` is for the owner to set */
    cw_shipment shipment;
    cw_buffer *copy;
    struct cw_dock *dock;
} cw_consignment;

typedef struct cw_dock {
    size_t max_bytes, max_bundles; /* for each priority */
    struct cw_dock_bay {
        cw_list waiting;
        size_t bytes, bundles; /* waiting or leaving */
    } bays[CW_PRIORITIES];
} cw_dock;

/* Fails for a shipment that can never leave. */
cw_consignment *cw_consignment_new(const cw_shipment *shipment, uint64_t max_size, cw_error *error);

/* For one that was never accepted. */
void cw_consignment_free(cw_consignment *consignment);

/* Tells the host, and frees it. */
void cw_consignment_finish(cw_consignment *consignment, cw_outgoing_outcome outcome);

static inline cw_consignment *cw_consignment_of(cw_outgoing *outgoing)
{
    return CW_CONTAINER(outgoing, cw_consignment, outgoing);
}

/* A `max_bundles` of 0 is the default. */
void cw_dock_init(cw_dock *dock, size_t max_bytes, size_t max_bundles);

bool cw_dock_has_room(const cw_dock *dock, const cw_consignment *consignment);

/* True if nothing else of its priority was waiting. */
bool cw_dock_accept(cw_dock *dock, cw_consignment *consignment);

/* The bundle keeps its room until it is released. NULL if none waits. */
cw_outgoing *cw_dock_pull(cw_dock *dock, cw_priority priority);
void cw_dock_release(cw_consignment *consignment);

/* Moves all that waits to the end of `bundles`. */
void cw_dock_clear(cw_dock *dock, cw_list *list);

/* Empties such a list, with CW_OUTGOING_RETURNED for each. */
void cw_dock_return(cw_list *list);
