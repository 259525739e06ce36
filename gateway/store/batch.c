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
static bool delete_next(cw_database *database, cw_batch *batch, size_t count)
{
    cw_changes step = {.deletions = batch->changes.deletions + batch->deleted,
                       .deletion_count = count};
    cw_error error;
    if (!cw_database_commit(database, &step, &error)) {
        if (!cw_database_met_damage(database))
            return false;
        if (count > 1)
            return delete_next(database, batch, count / 2) &&
                   delete_next(database, batch, count - count / 2);
        /* Its row stays too, so that no new bundle gets its ID and meets the same damage. */
        cw_log_error("cannot delete bundle %" PRId64 " from the store: %s", *step.deletions,
                     error.message);
    }
    batch->deleted += count;
    return true;
}

/* Deletions are what makes room on a full disk, so they go on in steps that need none. */
static void delete_in_steps(cw_database *database, cw_batch *batch)
{
    for (size_t left; (left = batch->changes.deletion_count - batch->deleted);)
        if (!delete_next(database, batch, CW_MIN(left, CW_DATABASE_SURE_DELETIONS)))
            return;
}

static int compare_ids(const void *a, const void *b)
{
    int64_t left = *(const int64_t *)a, right = *(const int64_t *)b;
    return (left > right) - (left < right);
}

void cw_batch_run(cw_database *database, cw_batch *batch)
{
    CW_LIST_EACH(read, &batch->reads, cw_read, node)
        read_bundle(database, read);

    const cw_changes *changes = &batch->changes;
    if (changes->deletion_count) /* neighboring IDs are deleted together */
        qsort(changes->deletions, changes->deletion_count, sizeof *changes->deletions, compare_ids);
    batch->failed =
        !cw_changes_are_empty(changes) && !cw_database_commit(database, changes, &batch->error);
    batch->deleted = batch->failed ? 0 : changes->deletion_count;
    delete_in_steps(database, batch);
}
