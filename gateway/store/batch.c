#include "gateway/store/batch.h"

#include <inttypes.h>

#include "base/log.h"
#include "base/memory.h"

enum {
    SURE_STEPS = 64
};

static int compare_ids(const void *a, const void *b)
{
    int64_t left = *(const int64_t *)a, right = *(const int64_t *)b;
    return (left > right) - (left < right);
}

static int compare_reads(const void *a, const void *b)
{
    return compare_ids(&(*(cw_read *const *)a)->id, &(*(cw_read *const *)b)->id);
}

/* In the order of the file, bundles share their pages. */
static void read_bundles(cw_database *database, cw_list *reads)
{
    cw_read **sorted = NULL;
    size_t count = 0, capacity = 0;
    CW_LIST_EACH(read, reads, cw_read, node) {
        sorted = cw_grow(sorted, &capacity, count + 1, sizeof(cw_read *));
        sorted[count++] = read;
    }
    if (!count)
        return;
    qsort(sorted, count, sizeof(cw_read *), compare_reads);
    cw_database_read_all(database, sorted, count);
    free(sorted);
}

static void log_undeletable(int64_t id, const cw_error *error)
{
    cw_log_error("cannot delete bundle %" PRId64 " from the store: %s", id, error->message);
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
        log_undeletable(*step.deletions, &error);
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

/* Purges up to `count`, or passes over one that damage keeps. False if it can do neither. */
static bool purge_next(cw_database *database, size_t count)
{
    cw_error error;
    if (cw_database_purge(database, count, &error))
        return true;
    if (!cw_database_met_damage(database))
        return false;
    if (count > 1)
        return purge_next(database, count / 2);
    log_undeletable(cw_database_spare(database), &error);
    return true;
}

/* On a full disk it goes on in steps that need no room. Returns false if even those fail. */
static bool purge(cw_database *database)
{
    if (!cw_database_unpurged(database) || purge_next(database, CW_BATCH_BUNDLES))
        return true;
    for (size_t step = 0; step < SURE_STEPS && cw_database_unpurged(database); step++)
        if (!purge_next(database, CW_DATABASE_SURE_DELETIONS))
            return false;
    return true;
}

void cw_batch_run(cw_database *database, cw_batch *batch)
{
    const cw_changes *changes = &batch->changes;
    bool idle = cw_list_empty(&batch->reads) && cw_changes_are_empty(changes);
    read_bundles(database, &batch->reads);

    /* Pages that a commit frees and fills itself would be copied to the journal, so this is apart.
     */
    bool stuck = idle && !purge(database);
    while (!stuck && cw_database_needs_purge(database, changes))
        stuck = !purge(database);

    if (changes->deletion_count) /* neighboring IDs are deleted together */
        qsort(changes->deletions, changes->deletion_count, sizeof *changes->deletions, compare_ids);
    batch->failed =
        !cw_changes_are_empty(changes) && !cw_database_commit(database, changes, &batch->error);
    batch->deleted = batch->failed ? 0 : changes->deletion_count;
    delete_in_steps(database, batch);
    batch->untidy = !stuck && cw_database_unpurged(database);
}
