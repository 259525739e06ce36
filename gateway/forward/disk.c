#include "gateway/forward/disk.h"

#include "base/log.h"

#define RETRY_AFTER CW_SECOND

/* A crash makes the fragments of this last stretch leave again, and saves a sync for each. */
#define PROGRESS_DELAY (100 * CW_MILLISECOND)

/* The store tidies once it has been idle for so long, and so not while a link drains it. */
#define TIDYING_DELAY (50 * CW_MILLISECOND)

void cw_disk_init(cw_disk *disk)
{
    *disk = (cw_disk){.progress_due = CW_NEVER,
                      .anchor_due = CW_NEVER,
                      .tidying_due = CW_NEVER,
                      .rests_until = CW_ALWAYS,
                      .insertion_limit = CW_BATCH_BUNDLES};
    for (size_t copy = 0; copy < CW_COPIES; copy++)
        cw_list_init(&disk->copies[copy]);
    cw_list_init(&disk->reads);
    cw_list_init(&disk->unsaved_progress);
    cw_list_init(&disk->batch.reads);
}

void cw_disk_free(cw_disk *disk)
{
    CW_LIST_EACH(read, &disk->reads, cw_read, node)
        free(read);
    cw_room_free(&disk->room);
    free(disk->deletions);
    free(disk->batch.changes.deletions);
    free(disk->batch.changes.insertions);
    free(disk->batch.changes.checkpoints);
}

void cw_disk_set(cw_disk *disk, cw_held *held, cw_copy copy)
{
    if (held->copy != CW_COPY_NONE) {
        cw_room_count(&disk->room, held, -1);
        cw_list_remove(&held->copy_node);
    }
    held->copy = (uint8_t)copy;
    held->replaces_fragments &= copy != CW_COPY_SAVED;
    if (copy != CW_COPY_NONE) {
        cw_room_count(&disk->room, held, 1);
        cw_list_append(&disk->copies[copy], &held->copy_node);
    }
}

static void queue_deletion(cw_disk *disk, int64_t id)
{
    disk->deletions = cw_grow(disk->deletions, &disk->deletion_capacity, disk->deletion_count + 1,
                              sizeof *disk->deletions);
    disk->deletions[disk->deletion_count++] = id;
}

void cw_disk_forget(cw_disk *disk, cw_held *held)
{
    /* If the write that is under way fails, the deletion finds nothing, which does no harm. */
    if (held->copy >= CW_COPY_WRITING) {
        queue_deletion(disk, held->id);
        disk->rests_until = CW_ALWAYS;
    }
    if (!held->flow->key.fragments && held->progress)
        cw_list_remove(&held->progress->unsaved);
    cw_disk_set(disk, held, CW_COPY_NONE);
}

void cw_disk_read(cw_disk *disk, const cw_held *held, cw_read_fn *done, void *context)
{
    cw_read *read = CW_NEW(cw_read);
    *read = (cw_read){.id = held->id, .size = held->size, .done = done, .context = context};
    cw_list_append(&disk->reads, &read->node);
}

void cw_disk_save_progress(cw_disk *disk, cw_progress *progress, cw_time now)
{
    if (cw_list_empty(&progress->unsaved))
        cw_list_append(&disk->unsaved_progress, &progress->unsaved);
    disk->progress_due = CW_MIN(disk->progress_due, now + PROGRESS_DELAY);
}

void cw_disk_flush(cw_disk *disk)
{
    disk->flushing = true;
    disk->rests_until = CW_ALWAYS;
}

static cw_time writes_due(const cw_disk *disk)
{
    if (disk->deletion_count || cw_disk_first(disk, CW_COPY_PENDING))
        return CW_ALWAYS;
    cw_time due = CW_MIN(CW_MIN(disk->progress_due, disk->anchor_due), disk->tidying_due);
    return disk->flushing && due != CW_NEVER ? CW_ALWAYS : due;
}

/* At a stop, bundles that have left are deleted even though new ones could not be written. */
static bool is_resting(const cw_disk *disk)
{
    return disk->rests_until != CW_ALWAYS &&
           !(disk->flushing && disk->deletion_count && !disk->deletions_failed);
}

cw_time cw_disk_due(const cw_disk *disk)
{
    if (disk->busy)
        return CW_NEVER;
    if (!cw_list_empty(&disk->reads))
        return CW_ALWAYS;
    if (!is_resting(disk))
        return writes_due(disk);
    return disk->flushing ? CW_NEVER : disk->rests_until;
}

/* Gathering a batch */

static void gather_reads(cw_disk *disk)
{
    size_t count = 0, bytes = 0;
    while (!cw_list_empty(&disk->reads) && count++ < CW_BATCH_BUNDLES && bytes < CW_BATCH_BYTES) {
        cw_read *read = CW_CONTAINER(cw_list_shift(&disk->reads), cw_read, node);
        bytes += read->size;
        cw_list_append(&disk->batch.reads, &read->node);
    }
}

static void gather_deletions(cw_disk *disk, cw_changes *changes)
{
    changes->deletion_count = CW_MIN(disk->deletion_count, CW_BATCH_BUNDLES);
    changes->deletions = cw_grow(changes->deletions, &disk->batch_deletion_capacity,
                                 changes->deletion_count, sizeof *changes->deletions);
    disk->deletion_count -= changes->deletion_count;
    for (size_t i = 0; i < changes->deletion_count; i++)
        changes->deletions[i] = disk->deletions[disk->deletion_count + i];
}

/* The store may work on another thread, so a batch points into nothing that could be freed. */
static const cw_eid *copy_destination(cw_arena *text, const cw_eid *destination)
{
    cw_eid *copy = cw_arena_alloc(text, sizeof *copy);
    *copy = *destination;
    if (copy->scheme == CW_EID_DTN) {
        copy->dtn.authority =
            cw_arena_strndup(text, copy->dtn.authority, copy->dtn.authority_length);
        copy->dtn.demux = cw_arena_strndup(text, copy->dtn.demux, copy->dtn.demux_length);
    }
    return copy;
}

static cw_row row_of(cw_disk *disk, const cw_held *held)
{
    const cw_flow_key *key = &held->flow->key;
    return (cw_row){
        .id = held->id,
        .size = held->size,
        .priority = key->priority,
        .flags = held->flags,
        .in_transit = key->in_transit,
        .arrived = held->arrived,
        .expires = held->expiry.key,
        .fingerprint = held->fingerprint,
        .destination = copy_destination(&disk->batch_text, &key->destination),
        .encrypted = key->encrypted_under != 0,
        .gathered = key->fragments,
        .came_by = key->came_by,
    };
}

static void gather_insertions(cw_disk *disk, cw_changes *changes)
{
    size_t bytes = 0;
    for (cw_held *held; changes->insertion_count < disk->insertion_limit &&
                        bytes < CW_BATCH_BYTES && (held = cw_disk_first(disk, CW_COPY_PENDING));) {
        bytes += held->size;
        cw_disk_set(disk, held, CW_COPY_WRITING);
        changes->insertions = cw_grow(changes->insertions, &disk->insertion_capacity,
                                      changes->insertion_count + 1, sizeof *changes->insertions);
        changes->insertions[changes->insertion_count++] =
            (cw_insertion){row_of(disk, held), cw_buffer_retain(held->bytes)};
    }
}

static void gather_checkpoints(cw_disk *disk, cw_changes *changes)
{
    for (cw_progress *progress;
         changes->checkpoint_count < CW_BATCH_BUNDLES &&
         (progress = CW_LIST_SHIFT(&disk->unsaved_progress, cw_progress, unsaved));) {
        changes->checkpoints = cw_grow(changes->checkpoints, &disk->checkpoint_capacity,
                                       changes->checkpoint_count + 1, sizeof *changes->checkpoints);
        changes->checkpoints[changes->checkpoint_count++] =
            (cw_checkpoint){progress->held->id, cw_ranges_copy(&progress->sent), progress->seal};
    }
    if (cw_list_empty(&disk->unsaved_progress))
        disk->progress_due = CW_NEVER;
}

static void gather_changes(cw_disk *disk, cw_changes *changes, const cw_anchor *present)
{
    gather_deletions(disk, changes);
    /* Their room has been given out again, so they must go before anything comes in. */
    if (!disk->deletion_count)
        gather_insertions(disk, changes);
    gather_checkpoints(disk, changes);
    if (changes->insertion_count || disk->anchor_due != CW_NEVER) {
        disk->batch_anchor = *present;
        changes->anchor = &disk->batch_anchor;
        disk->anchor_due = CW_NEVER;
    }
}

static void end_rest(cw_disk *disk)
{
    disk->rests_until = CW_ALWAYS;
    /* With nothing left to try, only a new bundle can show whether the disk has recovered. */
    if (!cw_disk_first(disk, CW_COPY_PENDING) && !disk->deletion_count) {
        disk->failing = false;
        disk->room.unwritable = 0;
    }
}

static bool is_empty(const cw_batch *batch)
{
    return cw_list_empty(&batch->reads) && cw_changes_are_empty(&batch->changes);
}

cw_batch *cw_disk_begin_batch(cw_disk *disk, const cw_anchor *present)
{
    cw_batch *batch = &disk->batch;
    if (disk->busy)
        return NULL;
    if (disk->rests_until <= present->now && !disk->flushing)
        end_rest(disk);
    gather_reads(disk);
    bool writes = !is_resting(disk) && writes_due(disk) <= present->now;
    if (writes)
        gather_changes(disk, &batch->changes, present);
    disk->busy = !is_empty(batch) || (writes && disk->tidying_due != CW_NEVER);
    return disk->busy ? batch : NULL;
}

/* What came of a batch */

static void note_success(cw_disk *disk, const cw_changes *changes)
{
    disk->commits += changes->insertion_count + changes->deletion_count > 0;
    if (!changes->insertion_count)
        return;
    if (disk->failing)
        cw_log_info("the store can write again");
    disk->failing = false;
    disk->room.unwritable = 0;
    disk->insertion_limit = CW_MIN(2 * disk->insertion_limit, CW_BATCH_BUNDLES);
    disk->written += changes->insertion_count;
}

/* A bundle that failed alone goes to the back, so that smaller ones are tried too. */
static void requeue_insertions(cw_disk *disk, bool alone)
{
    cw_list *writing = &disk->copies[CW_COPY_WRITING];
    while (!cw_list_empty(writing)) {
        cw_held *held = CW_CONTAINER(writing->previous, cw_held, copy_node);
        cw_disk_set(disk, held, CW_COPY_PENDING);
        if (!alone) {
            cw_list_remove(&held->copy_node);
            cw_list_prepend(&disk->copies[CW_COPY_PENDING], &held->copy_node);
        }
    }
}

/* A checkpoint that failed is not tried again, since its loss only makes fragments leave twice. */
static void note_failure(cw_disk *disk, const cw_batch *batch, cw_time now)
{
    const cw_changes *changes = &batch->changes;
    bool alone = changes->insertion_count == 1 && batch->deleted == 0;
    if (alone || batch->deleted < changes->deletion_count) {
        if (!disk->failing)
            cw_log_error("the store cannot write: %s; new bundles are held back or refused",
                         batch->error.message);
        disk->failing = true;
        disk->room.unwritable = alone ? changes->insertions[0].row.size : 1;
        disk->rests_until = now + RETRY_AFTER;
    }
    if (changes->insertion_count)
        disk->insertion_limit = CW_MAX(changes->insertion_count / 2, 1);
    if (changes->anchor && !disk->flushing && cw_disk_first(disk, CW_COPY_SAVED))
        disk->anchor_due = CW_MIN(disk->anchor_due, now + 10 * RETRY_AFTER);
    for (size_t i = batch->deleted; i < changes->deletion_count; i++)
        queue_deletion(disk, changes->deletions[i]);
    requeue_insertions(disk, alone);
}

void cw_disk_end_batch(cw_disk *disk, cw_time now)
{
    cw_changes *changes = &disk->batch.changes;
    disk->deletions_failed = disk->batch.failed && disk->batch.deleted < changes->deletion_count;
    if (disk->batch.failed)
        note_failure(disk, &disk->batch, now);
    else
        note_success(disk, changes);
    disk->tidying_due = !disk->batch.untidy      ? CW_NEVER
                        : is_empty(&disk->batch) ? now
                                                 : now + TIDYING_DELAY;

    for (size_t i = 0; i < changes->insertion_count; i++)
        cw_buffer_release(changes->insertions[i].bytes);
    for (size_t i = 0; i < changes->checkpoint_count; i++)
        cw_ranges_free(&changes->checkpoints[i].sent);
    changes->deletion_count = changes->insertion_count = changes->checkpoint_count = 0;
    changes->anchor = NULL;
    cw_arena_free(&disk->batch_text);
    disk->busy = false;
}

cw_held *cw_disk_next_saved(cw_disk *disk)
{
    cw_held *held = cw_disk_first(disk, CW_COPY_WRITING);
    if (held)
        cw_disk_set(disk, held, CW_COPY_SAVED);
    return held;
}

/* A bookmark is on the list of saved bundles, and is told from them by its `copy`. */

void cw_disk_end_walk(cw_held *bookmark)
{
    if (bookmark->copy_node.next)
        cw_list_remove(&bookmark->copy_node);
    bookmark->copy_node.next = NULL;
}

cw_held *cw_disk_walk(cw_disk *disk, cw_held *bookmark)
{
    cw_list *saved = &disk->copies[CW_COPY_SAVED];
    cw_list *node = bookmark->copy_node.next ? bookmark->copy_node.next : saved->next;
    cw_disk_end_walk(bookmark);
    for (; node != saved; node = node->next) {
        cw_held *held = CW_CONTAINER(node, cw_held, copy_node);
        if (held->copy == CW_COPY_SAVED) {
            cw_list_prepend(node, &bookmark->copy_node);
            return held;
        }
    }
    return NULL;
}
