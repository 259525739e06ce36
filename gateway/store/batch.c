#include "gateway/store/batch.h"

#include <inttypes.h>

#include "base/log.h"

static void read_bundle(cw_database *database, cw_read *read)
{
    cw_error error;
    read->bytes = cw_database_read(database, read->id, read->size, &error);
    if (!read->bytes) {
        read->error = CW_NEW(cw_error);
        *read->error = error;
    }
}

/* Deletes the next `count`, passing over any that damage makes impossible. False if it cannot. */
static bool delete_next(cw_batch *batch, size_t count)
{
    cw_changes step = {.deletions = batch->deletions + batch->deleted, .deletion_count = count};
    cw_error error;
    if (!cw_database_commit(batch->database, &step, &error)) {
        if (!cw_database_met_damage(batch->database))
            return false;
        if (count > 1)
            return delete_next(batch, count / 2) && delete_next(batch, count - count / 2);
        /* Its row stays too, so that no new bundle gets its ID and meets the same damage. */
        cw_log_error("cannot delete bundle %" PRId64 " from the store: %s", *step.deletions,
                     error.message);
    }
    batch->deleted += count;
    return true;
}

/* Deletions are what makes room on a full disk, so they go on in steps that need none. */
static void delete_in_steps(cw_batch *batch)
{
    for (size_t left; (left = batch->deletion_count - batch->deleted);)
        if (!delete_next(batch, CW_MIN(left, CW_DATABASE_SURE_DELETIONS)))
            return;
}

void cw_batch_run(cw_batch *batch)
{
    CW_LIST_EACH(read, &batch->reads, cw_read, node)
        read_bundle(batch->database, read);

    cw_changes changes = {batch->deletions, batch->deletion_count, batch->insertions,
                          batch->insertion_count};
    batch->failed = changes.deletion_count + changes.insertion_count > 0 &&
                    !cw_database_commit(batch->database, &changes, &batch->error);
    batch->deleted = batch->failed ? 0 : batch->deletion_count;
    delete_in_steps(batch);
}
