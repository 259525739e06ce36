/*
 * A snapshot has the learned routes with windows, in bytes that outlast a restart:
 *
 *     "causeway windows 1\n"
 *     for each speaker, three CBOR byte strings: its domain, its ID, and a packed RouteUpdate
 *     a 16-byte BLAKE2b hash of all that came before
 *
 * Restoring imports the updates again, so every check and the present policy apply.
 */
#pragma once

#include "base/buffer.h"
#include "dpp/rib/rib.h"

#define CW_SNAPSHOT_TITLE "causeway windows "
#define CW_SNAPSHOT_HEADER CW_SNAPSHOT_TITLE "1\n"

enum {
    CW_SNAPSHOT_HASH_SIZE = 16,
    CW_SNAPSHOT_SIZE_MAX = 8 << 20, /* The speakers that gave windows have equal shares of it. */
};

typedef struct cw_snapshot cw_snapshot;

/* Returns whether the learned windows may have changed since a snapshot was last begun. */
bool cw_snapshot_is_due(const cw_rib *rib);

cw_snapshot *cw_snapshot_begin(cw_rib *rib);

/* Reads a slice of the table, which may change between calls. Returns true if there is more. */
bool cw_snapshot_work(cw_snapshot *snapshot);

/*
 * Reads what is left of the table. Returns the bytes, which are none if there is no window, or NULL
 * when memory runs out.
 */
cw_buffer *cw_snapshot_finish(cw_snapshot *snapshot);

/* Accepts NULL. */
void cw_snapshot_free(cw_snapshot *snapshot);

/* Returns how many routes a speaker of this domain may give, or 0 if it is no longer a peer. */
typedef size_t cw_snapshot_limit_fn(const void *context, const char *domain);

/* Adds the routes as those of lost peerings. Set the policies first, and open peers afterwards. */
bool cw_snapshot_restore(cw_rib *rib, cw_span bytes, cw_time now, cw_snapshot_limit_fn *limit,
                         const void *context, cw_error *error);
