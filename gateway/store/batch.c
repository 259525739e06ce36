#include "gateway/store/batch.h"

static void read_bundle(cw_database *database, cw_read *read)
{
    cw_error error;
    read->bytes = cw_database_read(database, read->id, read->size, &error);
    if (!read->bytes) {
        read->error = CW_NEW(cw_error);
        *read->error = error;
    }
}

/* Deletions are what makes room on a full disk, so they go on in steps that need none. */
static void delete_in_steps(cw_batch *batch)
{
    while (batch->deleted < batch->deletion_count) {
        cw_changes step = {
            .deletions = batch->deletions + batch->deleted,
            .deletion_count =
                CW_MIN(batch->deletion_count - batch->deleted, CW_DATABASE_SURE_DELETIONS),
        };
        if (!cw_database_commit(batch->database, &step, NULL))
            return;
        batch->deleted += step.deletion_count;
    }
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
