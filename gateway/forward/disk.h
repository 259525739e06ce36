/* The forwarder's side of the store: where each bundle's copy stands, and the next batch. */
#pragma once

#include "base/arena.h"
#include "gateway/forward/room.h"

typedef struct cw_disk {
    cw_room room;
    cw_list copies[CW_COPIES]; /* the bundles at each stage, oldest first */

    /* These wait for a batch. */
    cw_list reads;
    int64_t *deletions;
    size_t deletion_count, deletion_capacity;
    cw_list unsaved_progress;
    /* These say when each is worth a batch of its own, or are CW_NEVER. */
    cw_time progress_due, anchor_due, tidying_due;

    bool busy;              /* the store has the batch */
    bool flushing;          /* the gateway is stopping, so nothing waits and nothing is retried */
    cw_time rests_until;    /* after a refused write; CW_ALWAYS otherwise */
    bool deletions_failed;  /* in the latest batch */
    size_t insertion_limit; /* halved by each failure, so that the disk's last room is used */
    bool failing;           /* the disk refuses writes */
    uint64_t written, commits;

    cw_batch batch;
    size_t insertion_capacity, batch_deletion_capacity, checkpoint_capacity;
    cw_arena batch_text;
    cw_anchor batch_anchor;
} cw_disk;

void cw_disk_init(cw_disk *disk);

/* The store must have no batch. Bundles are the caller's to free. */
void cw_disk_free(cw_disk *disk);

/* Moves a bundle to a stage before CW_COPY_WRITING; or, when it is restored, to CW_COPY_SAVED. */
void cw_disk_set(cw_disk *disk, cw_held *held, cw_copy copy);

/* Takes the bundle off the disk, or stops it getting there. It may be freed at once. */
void cw_disk_forget(cw_disk *disk, cw_held *held);

/* Reads a saved bundle. That may fail if the bundle is forgotten first. */
void cw_disk_read(cw_disk *disk, const cw_held *held, cw_read_fn *done, void *context);

/* Saves the progress of a saved bundle soon. */
void cw_disk_save_progress(cw_disk *disk, cw_progress *progress, cw_time now);

/* From now on, all that the disk will take is written at once. */
void cw_disk_flush(cw_disk *disk);

/* Returns when cw_disk_begin_batch next has work, or CW_NEVER. */
cw_time cw_disk_due(const cw_disk *disk);

/* Returns the batch to submit, or NULL if there is nothing to do yet. */
cw_batch *cw_disk_begin_batch(cw_disk *disk, const cw_anchor *present);

/*
 * The store has done the batch. Bundles that it wrote stay at CW_COPY_WRITING until the caller has
 * taken each with cw_disk_next_saved. The caller also takes the batch's reads.
 */
void cw_disk_end_batch(cw_disk *disk, cw_time now);
cw_held *cw_disk_next_saved(cw_disk *disk);

/*
 * Walks the saved bundles, oldest first, across any changes. `bookmark` starts zeroed, and NULL
 * means the end. To stop early, call cw_disk_end_walk.
 */
cw_held *cw_disk_walk(cw_disk *disk, cw_held *bookmark);
void cw_disk_end_walk(cw_held *bookmark);

static inline cw_held *cw_disk_first(const cw_disk *disk, cw_copy copy)
{
    return CW_LIST_FIRST(&disk->copies[copy], cw_held, copy_node);
}

/* Returns what is on the disk or being written to it. */
static inline cw_amount cw_disk_amount(const cw_disk *disk)
{
    const cw_amount *copies = disk->room.copies;
    return (cw_amount){copies[CW_COPY_WRITING].bundles + copies[CW_COPY_SAVED].bundles,
                       copies[CW_COPY_WRITING].bytes + copies[CW_COPY_SAVED].bytes};
}
