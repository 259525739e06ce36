#include "gateway/store/store.h"

#include "gateway/store/batch.h"

static void run(uv_work_t *work)
{
    cw_store *store = CW_CONTAINER(work, cw_store, work);
    cw_batch_run(store->database, store->batch);
}

static void finish(uv_work_t *work, int status)
{
    (void)status;
    cw_store *store = CW_CONTAINER(work, cw_store, work);
    store->done(store);
}

static void submit(void *context, cw_batch *batch)
{
    cw_store *store = context;
    store->batch = batch;
    uv_queue_work(store->loop, &store->work, run, finish);
}

cw_storage cw_store_storage(cw_store *store)
{
    return (cw_storage){store, submit};
}
