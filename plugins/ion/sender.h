/*
 * The sender holds the bundles that btpuclo has taken from ION and not yet reported on. Several of
 * each priority are in flight, so the link never waits for ION and an urgent bundle overtakes a
 * long one. One thread makes all these calls.
 */
#pragma once

#include <causeway/carrier.h>

#include "base/buffer.h"
#include "base/error.h"
#include "bundle/priority.h"

/* A priority takes no more once it has this much in flight. The rest waits in ION's storage. */
enum {
    CW_ION_SENDER_BYTES = 4 << 20,
    CW_ION_SENDER_BUNDLES = 256,
};

typedef struct cw_ion_sender cw_ion_sender;

/* Any thread calls `wake` when there are outcomes to collect, there is room, or the link has gone
 * up or down. */
cw_ion_sender *cw_ion_sender_open(const cw_options *options, void (*wake)(void *context),
                                  void *context, cw_error *error);

/* Returns false while the link is down, or that priority has enough in flight. */
bool cw_ion_sender_wants(const cw_ion_sender *sender, cw_priority priority);

/* Takes over `bundle`. Whatever becomes of it, `handle` comes back once with an outcome. */
void cw_ion_sender_send(cw_ion_sender *sender, cw_buffer *bundle, cw_priority priority,
                        uint64_t handle);

/*
 * Takes the oldest outcome, or returns false if there is none yet. A link that goes down returns
 * its bundles.
 */
bool cw_ion_sender_collect(cw_ion_sender *sender, uint64_t *handle, cw_outcome *outcome);

/* Closes the link, after which every outcome is ready. Collect them all, then free it. */
void cw_ion_sender_close(cw_ion_sender *sender);
void cw_ion_sender_free(cw_ion_sender *sender);
