/*
 * Bundles on disk, seen from the loop. No call blocks: whatever is asked for while one batch is
 * being written joins the next, so the busier the store, the more bundles share each sync.
 */
#pragma once

#include <uv.h>

#include "config/config.h"
#include "gateway/store/batch.h"

typedef struct cw_store cw_store;

typedef enum cw_record_state {
    CW_RECORD_IN_MEMORY, /* the store does not know it */
    CW_RECORD_OVERSIZE,
    CW_RECORD_QUEUED,
    CW_RECORD_WRITING,
    CW_RECORD_SAVED,
    CW_RECORD_BOOKMARK, /* no bundle, but a place in a walk */
} cw_record_state;

/* The store's handle on a bundle. Its owner fills `id`, `size` and `bytes`. */
typedef struct cw_record {
    cw_list node;     /* the owner's to use while the state is CW_RECORD_IN_MEMORY */
    int64_t id;       /* unique, and above that of every bundle that was restored */
    cw_buffer *bytes; /* the owner may let go of them once the record is saved */
    uint32_t size;
    uint16_t slot; /* in the batch, while it is being written */
    uint8_t state; /* a cw_record_state */
    bool patient;
} cw_record;

typedef struct cw_store_host {
    void *context;

    /* While opening: makes the record of a bundle that is on disk. The store fills it in. */
    cw_record *(*restore)(void *context, const cw_row *row);

    /* Fills what the row has and the record lacks. */
    void (*describe)(void *context, const cw_record *record, cw_row *row);

    void (*saved)(void *context, cw_record *record);

    /* cw_store_room may have a better answer. */
    void (*room)(void *context);
} cw_store_host;

/* Blocks until every bundle is restored. After a failure, restored records are in no list. */
cw_store *cw_store_open(uv_loop_t *loop, const char *path, const cw_config_store *limits,
                        const cw_store_host *host, cw_error *error);
void cw_store_set_limits(cw_store *store, const cw_config_store *limits);

/* Writes all that the disk will take, whatever the limits, and then calls `flushed`. */
void cw_store_flush(cw_store *store, void (*flushed)(void *context), void *context);

/* After a flush: the next record that the disk would not take, or NULL. */
cw_record *cw_store_first_queued(const cw_store *store);

/* After a flush, once none is queued. Records are the owner's again; the store frees itself. */
void cw_store_close(cw_store *store);

typedef enum cw_room {
    CW_ROOM_FREE,
    CW_ROOM_BUSY,  /* the disk is too far behind */
    CW_ROOM_FULL,  /* the store is, or the disk */
    CW_ROOM_NEVER, /* the bundle is larger than the whole store */
} cw_room;

/*
 * A `patient` record waits for room behind all others. The rest are promised room, and patient ones
 * count for nothing in that, so that a sender that can wait never costs one that cannot a bundle.
 */
cw_room cw_store_room(const cw_store *store, uint64_t size, bool patient);

/* The caller bounds how many wait. A patient one larger than the whole store waits for a flush. */
void cw_store_save(cw_store *store, cw_record *record, bool patient);

/* The patient records that wait their turn, oldest first. */
cw_list *cw_store_patients(cw_store *store);

/* Takes the record off the disk, or stops it getting there. It may be freed at once. */
void cw_store_forget(cw_store *store, cw_record *record);

/* Reads a saved bundle, and calls `done` later. It may fail if the bundle is forgotten first. */
void cw_store_read(cw_store *store, const cw_record *record, cw_read_fn *done, void *context);

/*
 * Walks the saved records, oldest first, across any changes: `bookmark` starts zeroed, and NULL
 * means the end. To stop early, cw_store_forget the bookmark.
 */
cw_record *cw_store_walk(cw_store *store, cw_record *bookmark);

typedef struct cw_store_amount {
    uint64_t bundles, bytes;
} cw_store_amount;

typedef struct cw_store_usage {
    cw_store_amount disk;              /* with what is being written */
    cw_store_amount promised, patient; /* still to be written */
    uint64_t written, commits;         /* only ever rise */
    bool failing;                      /* the disk refuses writes */
} cw_store_usage;

const cw_store_usage *cw_store_usage_of(const cw_store *store);
