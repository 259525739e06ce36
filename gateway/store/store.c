#include "gateway/store/store.h"

#include "base/arena.h"
#include "base/log.h"

enum {
    RETRY_MILLISECONDS = 1000,
    /* How far the disk may fall behind: this carries a one-way link through a slow sync. */
    BUSY_BYTES = 128 << 20,
    BUSY_BUNDLES = 1 << 17,
};

struct cw_store {
    cw_store_host host;
    cw_config_store limits;
    cw_store_usage usage;
    cw_list oversize, patient, promised, saved; /* records */
    cw_list reads;
    int64_t *deletions;
    size_t deletion_count, deletion_capacity;

    uv_timer_t timer; /* starts the next batch */
    uv_work_t work;
    bool writing;
    bool resting;           /* the disk refused a write, and nothing has made room since */
    size_t insertion_limit; /* halved by each failure, so that the disk's last room is used */
    void (*flushed)(void *context);
    void *flush_context;

    cw_batch batch;
    cw_record *batch_records[CW_BATCH_BUNDLES]; /* NULL where one was forgotten meanwhile */
    cw_arena batch_text;
    cw_eid batch_destinations[CW_BATCH_BUNDLES];
};

static void start_batch(uv_timer_t *timer);

/* Waits for the end of this turn of the loop, so that all that it asks for goes together. */
static void schedule(cw_store *store)
{
    if (!store->writing &&
        (!uv_is_active((uv_handle_t *)&store->timer) || uv_timer_get_due_in(&store->timer) > 0))
        uv_timer_start(&store->timer, start_batch, 0, 0);
}

static void queue_deletion(cw_store *store, int64_t id)
{
    store->deletions = cw_grow(store->deletions, &store->deletion_capacity,
                               store->deletion_count + 1, sizeof *store->deletions);
    store->deletions[store->deletion_count++] = id;
}

/* Keeps the usage in step with a record's state; `sign` is 1 as it enters one, -1 as it leaves. */
static void account(cw_store *store, const cw_record *record, int64_t sign)
{
    cw_store_amount *amount = &store->usage.disk;
    if (record->state == CW_RECORD_QUEUED)
        amount = record->patient ? &store->usage.patient : &store->usage.promised;
    else if (record->state != CW_RECORD_WRITING && record->state != CW_RECORD_SAVED)
        return;
    amount->bundles += (uint64_t)sign;
    amount->bytes += (uint64_t)(sign * record->size);
}

static void set_state(cw_store *store, cw_record *record, cw_record_state state)
{
    account(store, record, -1);
    cw_list_remove(&record->node);
    record->state = (uint8_t)state;
    account(store, record, 1);
}

static cw_list *queue_of(cw_store *store, const cw_record *record)
{
    return record->patient ? &store->patient : &store->promised;
}

/* Beside what is on the disk or promised. */
static bool within_limits(const cw_store *store, uint64_t bundles, uint64_t bytes)
{
    const cw_store_usage *usage = &store->usage;
    return usage->disk.bundles + usage->promised.bundles + bundles <= store->limits.max_bundles &&
           usage->disk.bytes + usage->promised.bytes + bytes <= store->limits.limit;
}

/* The next to write, or NULL if none may be. */
static cw_record *next_queued(const cw_store *store)
{
    cw_record *record = cw_store_first_queued(store);
    bool waits =
        record && record->patient && !store->flushed && !within_limits(store, 1, record->size);
    return waits ? NULL : record;
}

/* The writer's thread must not point into what the loop may free. */
static const cw_eid *copy_destination(cw_store *store, size_t slot, const cw_eid *destination)
{
    cw_eid *copy = &store->batch_destinations[slot];
    *copy = *destination;
    if (copy->scheme == CW_EID_DTN) {
        cw_arena *text = &store->batch_text;
        copy->dtn.authority =
            cw_arena_strndup(text, copy->dtn.authority, copy->dtn.authority_length);
        copy->dtn.demux = cw_arena_strndup(text, copy->dtn.demux, copy->dtn.demux_length);
    }
    return copy;
}

static void gather_insertions(cw_store *store)
{
    cw_batch *batch = &store->batch;
    size_t bytes = 0;
    for (cw_record *record; batch->insertion_count < store->insertion_limit &&
                            bytes < CW_BATCH_BYTES && (record = next_queued(store));) {
        bytes += record->size;
        set_state(store, record, CW_RECORD_WRITING);
        record->slot = (uint16_t)batch->insertion_count++;
        store->batch_records[record->slot] = record;

        cw_row row = {.id = record->id, .size = record->size};
        store->host.describe(store->host.context, record, &row);
        row.destination = copy_destination(store, record->slot, row.destination);
        batch->insertions[record->slot] = (cw_insertion){row, cw_buffer_retain(record->bytes)};
    }
}

static void gather_deletions(cw_store *store)
{
    cw_batch *batch = &store->batch;
    batch->deletion_count = CW_MIN(store->deletion_count, CW_BATCH_BUNDLES);
    store->deletion_count -= batch->deletion_count;
    for (size_t i = 0; i < batch->deletion_count; i++)
        batch->deletions[i] = store->deletions[store->deletion_count + i];
}

static void gather_reads(cw_store *store)
{
    size_t count = 0, bytes = 0;
    while (!cw_list_empty(&store->reads) && count++ < CW_BATCH_BUNDLES && bytes < CW_BATCH_BYTES) {
        cw_read *read = CW_CONTAINER(cw_list_shift(&store->reads), cw_read, node);
        bytes += read->size;
        cw_list_append(&store->batch.reads, &read->node);
    }
}

static void note_outcome(cw_store *store)
{
    const cw_batch *batch = &store->batch;
    bool stuck = batch->failed && (batch->deleted < batch->deletion_count ||
                                   (batch->insertion_count == 1 && batch->deleted == 0));
    if (stuck && !store->usage.failing)
        cw_log_error("the store cannot write: %s; new bundles are held back or refused",
                     batch->error.message);
    if (stuck)
        store->usage.failing = store->resting = true;

    if (batch->failed && batch->insertion_count) {
        store->insertion_limit = CW_MAX(batch->insertion_count / 2, 1);
    } else if (batch->insertion_count) {
        if (store->usage.failing)
            cw_log_info("the store can write again");
        store->usage.failing = false;
        store->insertion_limit = CW_MIN(2 * store->insertion_limit, CW_BATCH_BUNDLES);
        store->usage.written += batch->insertion_count;
    }
    store->usage.commits += !batch->failed && batch->insertion_count + batch->deletion_count;
}

static void requeue_insertions(cw_store *store)
{
    for (size_t slot = store->batch.insertion_count; slot-- > 0;) {
        cw_record *record = store->batch_records[slot];
        if (record) {
            set_state(store, record, CW_RECORD_QUEUED);
            cw_list_prepend(queue_of(store, record), &record->node);
        }
    }
}

static void confirm_insertions(cw_store *store)
{
    for (size_t slot = 0; slot < store->batch.insertion_count; slot++) {
        cw_record *record = store->batch_records[slot];
        if (!record) {
            queue_deletion(store, store->batch.insertions[slot].row.id);
            continue;
        }
        set_state(store, record, CW_RECORD_SAVED);
        cw_list_append(&store->saved, &record->node);
        store->host.saved(store->host.context, record);
    }
}

static void finish_batch(uv_work_t *work, int status)
{
    (void)status;
    cw_store *store = CW_CONTAINER(work, cw_store, work);
    cw_batch *batch = &store->batch;

    note_outcome(store);
    for (size_t i = batch->deleted; i < batch->deletion_count; i++)
        queue_deletion(store, batch->deletions[i]);
    if (batch->failed)
        requeue_insertions(store);
    else
        confirm_insertions(store);
    for (size_t slot = 0; slot < batch->insertion_count; slot++)
        cw_buffer_release(batch->insertions[slot].bytes);
    batch->insertion_count = batch->deletion_count = 0;
    cw_arena_free(&store->batch_text);

    for (cw_read *read; (read = CW_LIST_SHIFT(&batch->reads, cw_read, node));) {
        read->done(read->context, read->bytes, read->error);
        free(read->error);
        free(read);
    }
    store->writing = false;
    start_batch(&store->timer);
}

static void write_batch(uv_work_t *work)
{
    cw_batch_run(&CW_CONTAINER(work, cw_store, work)->batch);
}

static void retry(uv_timer_t *timer)
{
    cw_store *store = CW_CONTAINER(timer, cw_store, timer);
    store->resting = false;
    /* With nothing left to try, only a new bundle can show whether the disk has recovered. */
    if (!next_queued(store) && !store->deletion_count)
        store->usage.failing = false;
    start_batch(timer);
}

static void start_batch(uv_timer_t *timer)
{
    cw_store *store = CW_CONTAINER(timer, cw_store, timer);
    cw_batch *batch = &store->batch;

    uv_timer_stop(timer);
    gather_reads(store);
    if (!store->resting) {
        gather_deletions(store);
        gather_insertions(store);
    }
    store->writing =
        !cw_list_empty(&batch->reads) || batch->deletion_count || batch->insertion_count;

    if (store->writing)
        uv_queue_work(timer->loop, &store->work, write_batch, finish_batch);
    else if (store->resting && !store->flushed)
        uv_timer_start(timer, retry, RETRY_MILLISECONDS, 0);

    if (store->flushed && !store->writing)
        store->flushed(store->flush_context);
    else
        store->host.room(store->host.context);
}

static void restore(void *context, const cw_row *row)
{
    cw_store *store = context;
    cw_record *record = store->host.restore(store->host.context, row);
    record->id = row->id;
    record->size = row->size;
    set_state(store, record, CW_RECORD_SAVED);
    cw_list_append(&store->saved, &record->node);
}

static void disown(cw_store *store, cw_list *records)
{
    while (!cw_list_empty(records))
        set_state(store, CW_CONTAINER(records->next, cw_record, node), CW_RECORD_IN_MEMORY);
}

cw_store *cw_store_open(uv_loop_t *loop, const char *path, const cw_config_store *limits,
                        const cw_store_host *host, cw_error *error)
{
    cw_store *store = CW_NEW(cw_store);
    store->host = *host;
    store->limits = *limits;
    store->insertion_limit = CW_BATCH_BUNDLES;
    cw_list_init(&store->oversize);
    cw_list_init(&store->patient);
    cw_list_init(&store->promised);
    cw_list_init(&store->saved);
    cw_list_init(&store->reads);
    cw_list_init(&store->batch.reads);

    store->batch.database = cw_database_open(path, restore, store, error);
    if (!store->batch.database) {
        disown(store, &store->saved);
        free(store);
        return NULL;
    }
    uv_timer_init(loop, &store->timer);
    return store;
}

static void enqueue(cw_store *store, cw_record *record)
{
    bool oversize = record->patient && record->size > store->limits.limit && !store->flushed;
    set_state(store, record, oversize ? CW_RECORD_OVERSIZE : CW_RECORD_QUEUED);
    cw_list_append(oversize ? &store->oversize : queue_of(store, record), &record->node);
}

/* What counts as oversize has changed. */
static void sort_queue(cw_store *store)
{
    cw_list waiting;
    cw_list_init(&waiting);
    cw_list_splice(&waiting, &store->patient);
    cw_list_splice(&waiting, &store->oversize);
    while (!cw_list_empty(&waiting))
        enqueue(store, CW_CONTAINER(waiting.next, cw_record, node));
}

void cw_store_set_limits(cw_store *store, const cw_config_store *limits)
{
    store->limits = *limits;
    sort_queue(store);
    schedule(store);
}

void cw_store_flush(cw_store *store, void (*flushed)(void *context), void *context)
{
    store->flushed = flushed;
    store->flush_context = context;
    store->resting = false;
    sort_queue(store);
    schedule(store);
}

cw_record *cw_store_first_queued(const cw_store *store)
{
    const cw_list *queue = cw_list_empty(&store->promised) ? &store->patient : &store->promised;
    return CW_LIST_FIRST(queue, cw_record, node);
}

static void free_store(uv_handle_t *timer)
{
    free(CW_CONTAINER(timer, cw_store, timer));
}

void cw_store_close(cw_store *store)
{
    disown(store, &store->saved);
    cw_database_close(store->batch.database);
    free(store->deletions);
    uv_close((uv_handle_t *)&store->timer, free_store);
}

cw_room cw_store_room(const cw_store *store, uint64_t size, bool patient)
{
    const cw_store_usage *usage = &store->usage;
    cw_store_amount ahead = patient ? usage->patient : (cw_store_amount){0};
    if (size > store->limits.limit)
        return CW_ROOM_NEVER;
    if (usage->failing || !within_limits(store, ahead.bundles + 1, ahead.bytes + size))
        return CW_ROOM_FULL;
    bool busy =
        patient ? ahead.bytes >= CW_BATCH_BYTES || ahead.bundles >= CW_BATCH_BUNDLES
                : usage->promised.bytes >= BUSY_BYTES || usage->promised.bundles >= BUSY_BUNDLES;
    return busy ? CW_ROOM_BUSY : CW_ROOM_FREE;
}

cw_list *cw_store_patients(cw_store *store)
{
    return &store->patient;
}

void cw_store_save(cw_store *store, cw_record *record, bool patient)
{
    if (record->state != CW_RECORD_IN_MEMORY)
        return;
    record->patient = patient;
    enqueue(store, record);
    if (!store->resting)
        schedule(store);
}

void cw_store_forget(cw_store *store, cw_record *record)
{
    cw_record_state state = record->state;
    if (state == CW_RECORD_WRITING)
        store->batch_records[record->slot] = NULL;
    if (state == CW_RECORD_SAVED) {
        queue_deletion(store, record->id);
        store->resting = false;
    }
    if (state != CW_RECORD_IN_MEMORY)
        set_state(store, record, CW_RECORD_IN_MEMORY);
    if (state == CW_RECORD_SAVED || state == CW_RECORD_QUEUED)
        schedule(store);
}

void cw_store_read(cw_store *store, const cw_record *record, cw_read_fn *done, void *context)
{
    cw_read *read = CW_NEW(cw_read);
    *read = (cw_read){.id = record->id, .size = record->size, .done = done, .context = context};
    cw_list_append(&store->reads, &read->node);
    schedule(store);
}

cw_record *cw_store_walk(cw_store *store, cw_record *bookmark)
{
    cw_list *node = store->saved.next;
    if (bookmark->state == CW_RECORD_BOOKMARK) {
        node = bookmark->node.next;
        set_state(store, bookmark, CW_RECORD_IN_MEMORY);
    }
    for (; node != &store->saved; node = node->next) {
        cw_record *record = CW_CONTAINER(node, cw_record, node);
        if (record->state == CW_RECORD_SAVED) {
            bookmark->state = CW_RECORD_BOOKMARK;
            cw_list_prepend(node, &bookmark->node);
            return record;
        }
    }
    return NULL;
}

const cw_store_usage *cw_store_usage_of(const cw_store *store)
{
    return &store->usage;
}
