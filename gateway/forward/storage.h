/*
 * What the forwarder asks of a store. It submits one batch at a time, and whatever it wants in the
 * meantime joins the next. So the busier the store is, the more bundles share each sync.
 */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "base/list.h"
#include "bundle/priority.h"
#include "eid/eid.h"
#include "gateway/forward/ranges.h"
#include "gateway/forward/timeline.h"

enum {
    CW_BATCH_BUNDLES = 4096, /* of each of reads, insertions, deletions and checkpoints */
    CW_BATCH_BYTES = 8 << 20,
};

/* Tells a bundle from others that are not copies of it. */
typedef struct cw_fingerprint {
    uint32_t words[3];
} cw_fingerprint;

/* Stands for a link's name, or is 0. */
typedef uint32_t cw_link_tag;

#define CW_LINK_TAG_MAX ((UINT32_C(1) << 29) - 1)

/* Enough about a bundle to queue it without reading it. */
typedef struct cw_row {
    int64_t id; /* above 0, and rising in the order of arrival */
    uint32_t size;
    cw_priority priority;
    uint64_t flags;           /* of the primary block */
    bool in_transit;          /* it came over a border */
    cw_time arrived, expires; /* in node time */
    cw_fingerprint fingerprint;
    const cw_eid *destination;

    bool encrypted;      /* it is for this node, and its payload is ciphertext */
    bool gathered;       /* it is a fragment that is joined here, wherever it is going */
    cw_link_tag came_by; /* such a fragment's link, if a BPSec rule names that */
    uint32_t seal;       /* of its checkpoint, when it is restored */
} cw_row;

/* Gets each stored bundle at the start, in order. `sent` is the payload that has left already. */
typedef void cw_row_fn(void *context, const cw_row *row, const cw_ranges *sent);

typedef struct cw_insertion {
    cw_row row;
    cw_buffer *bytes;
} cw_insertion;

/* Replaces what the store knows of the payload that has left. Deleting the bundle deletes it. */
typedef struct cw_checkpoint {
    int64_t id;
    cw_ranges sent;
    uint32_t seal; /* says how that payload was secured */
} cw_checkpoint;

/* The store makes all of these changes, durably, or none. */
typedef struct cw_changes {
    int64_t *deletions;
    size_t deletion_count;
    cw_insertion *insertions;
    size_t insertion_count;
    cw_checkpoint *checkpoints;
    size_t checkpoint_count;
    const cw_anchor *anchor; /* replaces the stored one, unless it is NULL */
} cw_changes;

/* Takes over `bytes`, which is NULL if the bundle could not be read. */
typedef void cw_read_fn(void *context, cw_buffer *bytes, const cw_error *error);

/* The store fills in `bytes`, or else an allocated `error`. */
typedef struct cw_read {
    cw_list node;
    int64_t id;
    uint32_t size;
    cw_read_fn *done; /* NULL if `context` is the held bundle that needs its bytes */
    void *context;
    cw_buffer *bytes;
    cw_error *error;
} cw_read;

/* The reads are done first. The store may reorder the deletions. */
typedef struct cw_batch {
    cw_list reads;
    cw_changes changes;

    /* The store fills these in. After a failure it still tries the deletions, which make room. */
    bool failed;
    size_t deleted; /* so many of the deletions, from the first, need not be tried again */
    cw_error error;
    bool untidy; /* it has work of its own, and does some for each batch that is empty */
} cw_batch;

typedef struct cw_storage {
    void *context;

    /* Starts on the batch. The host later reports its end with cw_forwarder_batch_done. */
    void (*submit)(void *context, cw_batch *batch);
} cw_storage;

static inline bool cw_changes_are_empty(const cw_changes *changes)
{
    return !changes->deletion_count && !changes->insertion_count && !changes->checkpoint_count &&
           !changes->anchor;
}
