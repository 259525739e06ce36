/*
 * The bundles that btpuclo has taken from ION and not yet accounted for. Several of each priority
 * are in flight, so the link never waits for ION and an urgent bundle overtakes a long one. One
 * thread makes all these calls.
 */
#pragma once

#include <causeway/carrier.h>

#include "base/buffer.h"
#include "base/error.h"
#include "bundle/priority.h"

/* A priority takes no more once it has this much in flight. The rest waits in ION's storage. */
enum {
    CW_OUTFLOW_BYTES = 4 << 20,
    CW_OUTFLOW_BUNDLES = 256,
};

typedef struct cw_outflow cw_outflow;

/* Any thread calls `wake` when there are outcomes to collect, or the link has risen or fallen. */
cw_outflow *cw_outflow_open(const cw_options *options, void (*wake)(void *context), void *context,
                            cw_error *error);

/* False while the link is down, or that priority has enough in flight. */
bool cw_outflow_wants(const cw_outflow *outflow, cw_priority priority);

/* Takes over `bundle`. Whatever becomes of it, `ticket` comes back once with an outcome. */
void cw_outflow_send(cw_outflow *outflow, cw_buffer *bundle, cw_priority priority, uint64_t ticket);

/* The oldest outcome, or false if there is none yet. A link that falls returns its bundles. */
bool cw_outflow_collect(cw_outflow *outflow, uint64_t *ticket, cw_outcome *outcome);

/* Closes the link, after which every outcome is ready. Collect them all, then free it. */
void cw_outflow_close(cw_outflow *outflow);
void cw_outflow_free(cw_outflow *outflow);
