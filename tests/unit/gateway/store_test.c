/* The forwarder's side of the store and the real store, joined by a loop. */
#include "base/log.h"
#include "gateway/forward/disk.h"
#include "gateway/store/store.h"
#include "tests/unit/gateway/faults.h"
#include "tests/unit/gateway/fixture.h"

enum {
    BUNDLES = 300,
    STEPS = 3000
};

static cw_held bundles[BUNDLES];
static cw_disk disk;
static cw_store store;
static cw_anchor present;
static size_t reads, failures;

static bool is_wanted(const cw_held *held)
{
    return held->copy != CW_COPY_NONE;
}

static void on_done(cw_store *done)
{
    failures += done->batch->failed;
    cw_disk_end_batch(&disk, present.now);
    while (cw_disk_next_saved(&disk))
        continue;
    for (cw_read *read; (read = CW_LIST_SHIFT(&disk.batch.reads, cw_read, node));) {
        const cw_held *held = read->context;
        REQUIRE(read->bytes || (read->error && !is_wanted(held)));
        REQUIRE(!read->bytes ||
                cw_span_equal(cw_buffer_span(read->bytes), cw_buffer_span(held->bytes)));
        reads += read->bytes != NULL;
        cw_buffer_release(read->bytes);
        free(read->error);
        free(read);
    }
}

/* Ends the batch that is under way, and starts the next. */
static void turn(void)
{
    uv_run(store.loop, UV_RUN_DEFAULT);
    present.now += CW_SECOND;
    cw_batch *batch = cw_disk_begin_batch(&disk, &present);
    cw_storage storage = cw_store_storage(&store);
    if (batch)
        storage.submit(storage.context, batch);
}

/* Bundles are forgotten at every stage, in the middle of batches too. */
static void churn(uint64_t state)
{
    size_t made = 0;
    for (int step = 0; step < STEPS; step++) {
        cw_held *some = &bundles[test_random_below(&state, made + 1) % BUNDLES];
        uint64_t action = test_random_below(&state, 10);
        if (action == 0 && made < BUNDLES)
            cw_disk_set(&disk, &bundles[made++], CW_COPY_PENDING);
        else if (action == 1 && is_wanted(some))
            cw_disk_forget(&disk, some);
        else if (action == 2 && some->copy == CW_COPY_SAVED)
            cw_disk_read(&disk, some, NULL, some);
        else if (action == 3 && step % 3 == 0)
            turn();
    }
}

static void ignore(void *context, cw_log_level level, const char *message)
{
    (void)context, (void)level, (void)message;
}

/* In odd rows the disk is full for most of the time. */
TEST_ROWS(the_disk_ends_up_with_exactly_what_was_saved_and_not_forgotten, 4)
{
    cw_log_set_sink(ignore, NULL);
    install_faults();
    make_folder();
    open_store(IN_2030);
    faults = (disk_faults){.limited = row % 2, .room = 10000};
    cw_flow flow = {0};
    for (uint32_t id = 1; id <= BUNDLES; id++) {
        /* A few span chunks. */
        cw_insertion made = sample(id, id % 100 ? 10 * id : (1 << 20) + id - 100);
        flow.key.destination = *made.row.destination;
        bundles[id - 1] =
            (cw_held){.id = id, .bytes = made.bytes, .flow = &flow, .size = made.row.size};
    }
    uv_loop_t loop;
    uv_loop_init(&loop);
    store = (cw_store){&loop, database, on_done};
    cw_disk_init(&disk);
    reads = failures = 0;

    churn((uint64_t)row);
    uv_run(&loop, UV_RUN_DEFAULT);
    faults.limited = false;
    while (disk.busy || cw_disk_due(&disk) != CW_NEVER)
        turn();
    ck_assert(reads > 0 && (failures > 0) == row % 2);

    open_store(IN_2030);
    size_t found = 0;
    for (cw_held *held = bundles; held < bundles + BUNDLES; held++) {
        REQUIRE(reads_as_sample(held->id, held->size) == is_wanted(held));
        if (is_wanted(held))
            REQUIRE(held->copy == CW_COPY_SAVED && restored[found++].row.id == held->id);
        cw_disk_set(&disk, held, CW_COPY_NONE);
        cw_buffer_release(held->bytes);
    }
    ck_assert(found > 0 && found == restored_count);
    cw_disk_free(&disk);
    ck_assert_int_eq(uv_loop_close(&loop), 0);
    remove_folder();
}
