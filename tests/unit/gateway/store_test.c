#include <stdio.h>
#include <unistd.h>

#include "gateway/store/store.h"
#include "tests/unit/support/test.h"

enum {
    RECORDS = 300,
    STEPS = 3000,
    LIMIT = 40
};

typedef struct item {
    cw_record record;
    bool wanted, saved, restored;
} item;

static item items[RECORDS];
static const cw_eid destination = {CW_EID_DTN, .dtn = {"far", "inbox", 3, 5}};

static item *item_of(int64_t id)
{
    return &items[id - 1];
}

/* Some span chunks, and each has bytes of its own. */
static cw_buffer *content_of(int64_t id)
{
    uint64_t state = (uint64_t)id;
    cw_buffer *bytes = cw_buffer_new(id % 100 == 0 ? (1 << 20) + (size_t)id - 100 : (size_t)id);
    test_random_fill(&state, bytes->data, bytes->size = bytes->capacity);
    return bytes;
}

static cw_record *on_restore(void *context, const cw_row *row)
{
    (void)context;
    REQUIRE(cw_eid_equal(row->destination, &destination) && row->arrived == row->id);
    item_of(row->id)->restored = true;
    return &item_of(row->id)->record;
}

static void on_describe(void *context, const cw_record *record, cw_row *row)
{
    (void)context;
    row->destination = &destination;
    row->arrived = record->id;
}

static void on_saved(void *context, cw_record *record)
{
    (void)context;
    REQUIRE(item_of(record->id)->wanted);
    item_of(record->id)->saved = true;
}

static void on_room(void *context)
{
    (void)context;
}

static void on_read(void *context, cw_buffer *bytes, const cw_error *error)
{
    (void)error;
    item *it = context;
    REQUIRE(bytes || !it->wanted);
    REQUIRE(!bytes || cw_span_equal(cw_buffer_span(bytes), cw_buffer_span(it->record.bytes)));
    cw_buffer_release(bytes);
}

static void close_store(void *store)
{
    cw_store_close(store);
}

static cw_store *open_store(uv_loop_t *loop, const char *path)
{
    cw_store_host host = {NULL, on_restore, on_describe, on_saved, on_room};
    cw_config_store limits = {.limit = 1 << 30, .max_bundles = LIMIT};
    cw_error error;
    cw_store *store = cw_store_open(loop, path, &limits, &host, &error);
    ck_assert_msg(store, "%s", error.message);
    return store;
}

static void finish(uv_loop_t *loop, cw_store *store)
{
    cw_store_flush(store, close_store, store);
    uv_run(loop, UV_RUN_DEFAULT);
}

/* Records are forgotten in every state, in the middle of batches too. */
static void churn(uv_loop_t *loop, cw_store *store, uint64_t state)
{
    size_t made = 0;
    for (int step = 0; step < STEPS; step++) {
        item *some = &items[test_random_below(&state, made + 1) % RECORDS];
        uint64_t action = test_random_below(&state, 10);
        if (action == 0 && made < RECORDS) {
            items[made].wanted = true;
            cw_store_save(store, &items[made++].record, true);
        } else if (action == 1 && some->wanted) {
            some->wanted = false;
            cw_store_forget(store, &some->record);
        } else if (action == 2 && some->wanted && some->saved) {
            cw_store_read(store, &some->record, on_read, some);
        } else if (action == 3) {
            uv_run(loop, step % 4 ? UV_RUN_NOWAIT : UV_RUN_ONCE);
        }
        REQUIRE(cw_store_usage_of(store)->disk.bundles <= LIMIT);
    }
}

TEST_ROWS(the_disk_ends_up_with_exactly_what_was_saved_and_not_forgotten, 3)
{
    char folder[] = "/tmp/causeway-store-XXXXXX";
    char *path = cw_format("%s/store.db", mkdtemp(folder)),
         *journal = cw_format("%s-journal", path);
    for (int64_t id = 1; id <= RECORDS; id++) {
        cw_buffer *bytes = content_of(id);
        *item_of(id) = (item){.record = {.id = id, .bytes = bytes, .size = (uint32_t)bytes->size}};
        cw_list_init(&item_of(id)->record.node);
    }
    uv_loop_t loop;
    uv_loop_init(&loop);
    cw_store *store = open_store(&loop, path);
    churn(&loop, store, (uint64_t)row);
    finish(&loop, store);

    store = open_store(&loop, path);
    cw_record bookmark = {0};
    for (item *it = items; it < items + RECORDS; it++) {
        REQUIRE(it->restored == it->wanted);
        if (it->wanted) {
            REQUIRE(cw_store_walk(store, &bookmark) == &it->record);
            cw_store_read(store, &it->record, on_read, it);
        }
    }
    ck_assert_ptr_null(cw_store_walk(store, &bookmark));
    finish(&loop, store);

    ck_assert_int_eq(uv_loop_close(&loop), 0);
    for (item *it = items; it < items + RECORDS; it++)
        cw_buffer_release(it->record.bytes);
    ck_assert_int_eq(unlink(path) | unlink(journal) | rmdir(folder), 0);
    free(journal);
    free(path);
}
