#include "base/log.h"
#include "gateway/forward/disk.h"
#include "tests/unit/forward/fixture.h"

static cw_disk disk;
static cw_anchor present;
static int complaints;

static void on_log(void *context, cw_log_level level, const char *message)
{
    (void)context;
    complaints += level == CW_LOG_ERROR && strstr(message, "cannot write: the disk is full");
}

static void begin(void)
{
    open_flows();
    cw_disk_init(&disk);
    disk.room.limits = (cw_config_store){.limit = UINT64_C(1) << 40, .max_bundles = 1000000};
    present = (cw_anchor){.now = 10 * CW_SECOND, .boot = 7};
    complaints = 0;
    cw_log_set_sink(on_log, NULL);
}

static void end(void)
{
    for (cw_copy copy = CW_COPY_LINGERING; copy < CW_COPIES; copy++)
        for (cw_held *held; (held = cw_disk_first(&disk, copy));)
            cw_disk_forget(&disk, held);
    ck_assert(!disk.room.used.bundles && !disk.room.used.bytes);
    cw_disk_free(&disk);
    close_flows();
}

static cw_held *at_stage(cw_copy copy, uint32_t size)
{
    cw_held *held = new_held(flow_to(2, CW_PRIORITY_NORMAL), size);
    cw_disk_set(&disk, held, copy);
    return held;
}

static void add_many(size_t count, cw_copy copy, uint32_t size)
{
    while (count--)
        at_stage(copy, size);
}

static cw_changes *begin_batch(void)
{
    cw_batch *batch = cw_disk_begin_batch(&disk, &present);
    REQUIRE(batch);
    return &batch->changes;
}

/* Returns how many bundles were saved. */
static size_t end_batch(bool failed, size_t deleted)
{
    disk.batch.failed = failed;
    disk.batch.deleted = deleted;
    cw_error_set(&disk.batch.error, "the disk is full");
    cw_disk_end_batch(&disk, present.now);
    for (cw_read *read; (read = CW_LIST_SHIFT(&disk.batch.reads, cw_read, node));)
        free(read);
    size_t saved = 0;
    while (cw_disk_next_saved(&disk))
        saved++;
    return saved;
}

static size_t succeed(void)
{
    return end_batch(false, disk.batch.changes.deletion_count);
}

static void refuse(size_t deleted)
{
    ck_assert_uint_eq(end_batch(true, deleted), 0);
}

static cw_room_verdict ask(uint64_t size)
{
    return cw_room_ask(&disk.room, &(cw_room_request){.account = 2, .size = size});
}

/* The store takes everything. As the forwarder does, this looks for a batch after each one. */
static void run_for(cw_duration time)
{
    cw_time until = present.now + time;
    for (int turns = 0;; turns++) {
        REQUIRE(turns < 100);
        if (cw_disk_begin_batch(&disk, &present))
            succeed();
        else if (cw_disk_due(&disk) <= until)
            present.now = CW_MAX(present.now, cw_disk_due(&disk));
        else
            return;
    }
}

/* Batches */

TEST(bundles_that_linger_or_await_room_make_no_batch)
{
    begin();
    at_stage(CW_COPY_LINGERING, 100);
    cw_disk_forget(&disk, at_stage(CW_COPY_AWAITING_ROOM, 100));
    cw_disk_forget(&disk, at_stage(CW_COPY_PENDING, 100));
    ck_assert_int_eq(cw_disk_due(&disk), CW_NEVER);
    ck_assert_ptr_null(cw_disk_begin_batch(&disk, &present));
    end();
}

TEST(a_batch_has_the_row_the_bytes_and_the_anchor)
{
    begin();
    cw_flow_key key = {eid("dtn://far/inbox"), CW_PRIORITY_EXPEDITED, .in_transit = true};
    cw_held *held = new_held(cw_flows_get(&flows, &key), 1234);
    held->flags = 0x4004;
    held->arrived = 5;
    held->expiry.key = 99;
    held->fingerprint = (cw_fingerprint){{1, 2, 3}};
    cw_disk_set(&disk, held, CW_COPY_PENDING);
    ck_assert_int_eq(cw_disk_due(&disk), CW_ALWAYS);
    ck_assert_uint_eq(cw_disk_amount(&disk).bundles, 0);

    const cw_changes *changes = begin_batch();
    ck_assert_uint_eq(changes->insertion_count, 1);
    const cw_row *stored = &changes->insertions[0].row;
    ck_assert(stored->id == 1 && stored->size == 1234 && stored->priority == CW_PRIORITY_EXPEDITED);
    ck_assert(stored->flags == 0x4004 && stored->in_transit && stored->arrived == 5 &&
              stored->expires == 99);
    ck_assert_uint_eq(stored->fingerprint.words[2], 3);
    ck_assert_ptr_eq(changes->insertions[0].bytes, held->bytes);
    ck_assert_uint_eq(cw_disk_amount(&disk).bytes, 1234);

    /* The store may be on another thread, so the batch has copies of whatever can change. */
    present.now++;
    memset(held->flow->text, 'x', 8);
    assert_eid(stored->destination, "dtn://far/inbox");
    ck_assert(changes->anchor->now == 10 * CW_SECOND && changes->anchor->boot == 7);

    ck_assert_uint_eq(succeed(), 1);
    ck_assert(held->copy == CW_COPY_SAVED && disk.written == 1 && disk.commits == 1);
    ck_assert_int_eq(cw_disk_due(&disk), CW_NEVER);
    end();
}

TEST(what_comes_during_a_batch_shares_the_next)
{
    begin();
    at_stage(CW_COPY_PENDING, 100);
    begin_batch();
    add_many(3, CW_COPY_PENDING, 100);
    ck_assert_int_eq(cw_disk_due(&disk), CW_NEVER);
    ck_assert_ptr_null(cw_disk_begin_batch(&disk, &present));
    ck_assert_uint_eq(succeed(), 1);
    const cw_changes *changes = begin_batch();
    ck_assert(changes->insertions[0].row.id == 2 && changes->insertions[2].row.id == 4);
    ck_assert_uint_eq(succeed(), 3);
    end();
}

static const struct {
    uint32_t count, size, in_batch;
} backlogs[] = {{5000, 100, 4096}, {20, MIB, 8}, {2, 100 * MIB, 1}};

TEST_ROWS(a_batch_writes_a_bounded_amount, CW_COUNT(backlogs))
{
    begin();
    add_many(backlogs[row].count, CW_COPY_PENDING, backlogs[row].size);
    begin_batch();
    ck_assert_uint_eq(succeed(), backlogs[row].in_batch);
    ck_assert_int_eq(cw_disk_due(&disk), CW_ALWAYS);
    end();
}

TEST_ROWS(a_batch_reads_a_bounded_amount_in_order, CW_COUNT(backlogs))
{
    begin();
    for (size_t i = 0; i < backlogs[row].count; i++) {
        cw_held *held = at_stage(CW_COPY_SAVED, backlogs[row].size);
        cw_disk_read(&disk, held, NULL, held);
    }
    ck_assert(cw_changes_are_empty(begin_batch()));
    int64_t count = 0;
    CW_LIST_EACH(read, &disk.batch.reads, cw_read, node)
        REQUIRE(read->id == ++count && read->size == backlogs[row].size &&
                ((cw_held *)read->context)->id == count);
    ck_assert_int_eq(count, backlogs[row].in_batch);
    succeed();
    ck_assert(cw_disk_due(&disk) == CW_ALWAYS && disk.commits == 0);
    end();
}

TEST(a_bundle_that_is_forgotten_while_it_is_written_is_deleted_next)
{
    begin();
    cw_held *held = at_stage(CW_COPY_PENDING, 100);
    begin_batch();
    cw_disk_forget(&disk, held);
    ck_assert(disk.room.used.bytes == 0 && held->bytes->references == 2);
    ck_assert_uint_eq(succeed(), 0);
    const cw_changes *changes = begin_batch();
    ck_assert(changes->deletion_count == 1 && changes->deletions[0] == 1 && !changes->anchor);
    succeed();
    end();
}

TEST(nothing_is_written_while_deletions_are_left_over)
{
    begin();
    for (int i = 0; i < 5000; i++)
        cw_disk_forget(&disk, at_stage(CW_COPY_SAVED, 100));
    at_stage(CW_COPY_PENDING, 100);
    ck_assert_uint_eq(begin_batch()->deletion_count, 4096);
    ck_assert_uint_eq(succeed(), 0);
    ck_assert_uint_eq(begin_batch()->deletion_count, 904);
    ck_assert_uint_eq(succeed(), 1);
    end();
}

TEST(a_reassembled_bundle_takes_room_of_its_own_once_it_is_saved)
{
    begin();
    cw_held *whole = new_held(flow_to(2, CW_PRIORITY_NORMAL), 500);
    whole->replaces_fragments = true;
    cw_disk_set(&disk, whole, CW_COPY_PENDING);
    begin_batch();
    ck_assert_uint_eq(disk.room.used.bytes, 0);
    succeed();
    ck_assert_uint_eq(disk.room.used.bytes, 500);
    end();
}

/* Failures */

TEST(a_failed_batch_is_halved_at_once_and_grows_back)
{
    begin();
    add_many(16, CW_COPY_PENDING, 100);
    for (size_t size = 16; size > 2; size /= 2) {
        ck_assert_uint_eq(begin_batch()->insertion_count, size);
        refuse(0);
    }
    ck_assert(!disk.failing && !complaints && ask(100) == CW_ROOM_FREE);
    for (int64_t size = 2; size <= 8; size *= 2) {
        ck_assert_int_eq(begin_batch()->insertions[0].row.id, size - 1);
        ck_assert_uint_eq(succeed(), size);
    }
    end();
}

TEST(a_bundle_that_fails_alone_closes_the_store_and_is_tried_each_second)
{
    begin();
    at_stage(CW_COPY_PENDING, 100);
    for (int attempt = 0; attempt < 3; attempt++) {
        begin_batch();
        refuse(0);
        ck_assert(disk.failing && ask(1) == CW_ROOM_FULL);
        ck_assert_int_eq(cw_disk_due(&disk), present.now + CW_SECOND);
        present.now += CW_SECOND - 1;
        ck_assert_ptr_null(cw_disk_begin_batch(&disk, &present));
        present.now++;
    }
    ck_assert_int_eq(complaints, 1);
    begin_batch();
    ck_assert_uint_eq(succeed(), 1);
    ck_assert(!disk.failing && ask(100) == CW_ROOM_FREE);
    end();
}

TEST(a_large_bundle_that_fails_alone_lets_smaller_ones_by)
{
    begin();
    at_stage(CW_COPY_PENDING, 50 * MIB);
    at_stage(CW_COPY_PENDING, 100);
    ck_assert_int_eq(begin_batch()->insertions[0].row.id, 1);
    refuse(0);
    ck_assert(ask(100) == CW_ROOM_FREE && ask(50 * MIB) == CW_ROOM_FULL);
    present.now += CW_SECOND;
    ck_assert_int_eq(begin_batch()->insertions[0].row.id, 2);
    ck_assert_uint_eq(succeed(), 1);
    end();
}

TEST(a_resting_disk_still_reads_and_a_deletion_ends_its_rest)
{
    begin();
    cw_held *old = at_stage(CW_COPY_SAVED, 100);
    at_stage(CW_COPY_PENDING, 100);
    begin_batch();
    refuse(0);

    cw_disk_read(&disk, old, NULL, old);
    ck_assert_int_eq(cw_disk_due(&disk), CW_ALWAYS);
    ck_assert(cw_changes_are_empty(begin_batch()));
    succeed();
    ck_assert(disk.failing);

    cw_disk_forget(&disk, old);
    ck_assert_uint_eq(begin_batch()->deletion_count, 1);
    ck_assert_uint_eq(succeed(), 1);
    ck_assert(!disk.failing);
    end();
}

TEST(a_failure_that_made_room_is_tried_again_at_once)
{
    begin();
    cw_disk_forget(&disk, at_stage(CW_COPY_SAVED, 100));
    at_stage(CW_COPY_PENDING, 100);
    begin_batch();
    refuse(1);
    ck_assert(!disk.failing);
    ck_assert_uint_eq(begin_batch()->deletion_count, 0);
    ck_assert_uint_eq(succeed(), 1);
    end();
}

TEST(only_the_deletions_that_failed_are_tried_again)
{
    begin();
    for (int i = 0; i < 3; i++)
        cw_disk_forget(&disk, at_stage(CW_COPY_SAVED, 100));
    int64_t last = begin_batch()->deletions[2];
    refuse(2);
    ck_assert(ask(1) == CW_ROOM_FULL && cw_disk_due(&disk) == 11 * CW_SECOND);
    present.now = 11 * CW_SECOND;
    const cw_changes *changes = begin_batch();
    ck_assert(changes->deletion_count == 1 && changes->deletions[0] == last);
    succeed();
    end();
}

TEST(the_store_opens_again_when_nothing_is_left_to_try)
{
    begin();
    cw_held *held = at_stage(CW_COPY_PENDING, 100);
    begin_batch();
    refuse(0);
    cw_disk_forget(&disk, held);
    run_for(CW_SECOND);
    ck_assert(!disk.failing && ask(100) == CW_ROOM_FREE);
    end();
}

TEST(the_store_opens_again_when_a_deletion_has_cut_its_rest_short)
{
    begin();
    cw_held *old = at_stage(CW_COPY_SAVED, 100), *refused = at_stage(CW_COPY_PENDING, 100);
    begin_batch();
    refuse(0);
    cw_disk_forget(&disk, refused);
    cw_disk_forget(&disk, old);
    run_for(CW_MINUTE);
    ck_assert_int_eq(ask(100), CW_ROOM_FREE);
    end();
}

TEST(the_store_opens_again_when_a_failed_deletion_has_gone_through)
{
    begin();
    cw_disk_forget(&disk, at_stage(CW_COPY_SAVED, 100));
    begin_batch();
    refuse(0);
    run_for(CW_MINUTE);
    ck_assert_int_eq(ask(100), CW_ROOM_FREE);
    end();
}

TEST(a_flush_tries_a_resting_disk_once_more_and_no_more)
{
    begin();
    at_stage(CW_COPY_PENDING, 100);
    begin_batch();
    refuse(0);
    cw_disk_flush(&disk);
    begin_batch();
    refuse(0);
    present.now += CW_HOUR;
    ck_assert_int_eq(cw_disk_due(&disk), CW_NEVER);
    ck_assert_ptr_null(cw_disk_begin_batch(&disk, &present));
    end();
}

TEST_ROWS(a_flush_deletes_what_has_left_though_an_insertion_failed, 2)
{
    begin();
    cw_held *left = at_stage(CW_COPY_SAVED, 100);
    cw_held *unsaved = at_stage(CW_COPY_PENDING, 100);
    begin_batch();
    cw_disk_forget(&disk, left);
    cw_disk_flush(&disk);
    refuse(0);
    cw_disk_forget(&disk, unsaved);
    const cw_changes *changes = begin_batch();
    ck_assert(changes->deletion_count == 1 && changes->insertion_count == 0);
    end_batch(row, !row);
    ck_assert_int_eq(cw_disk_due(&disk), CW_NEVER);
    end();
}

/* Checkpoints and anchors */

static cw_progress progress;

static cw_held *begin_with_progress(void)
{
    begin();
    cw_held *held = at_stage(CW_COPY_SAVED, 5000);
    progress = (cw_progress){.held = held};
    cw_list_init(&progress.unsaved);
    held->progress = &progress;
    cw_ranges_add(&progress.sent, (cw_range){0, 1000});
    cw_disk_save_progress(&disk, &progress, present.now);
    return held;
}

static void end_with_progress(void)
{
    end();
    cw_ranges_free(&progress.sent);
}

TEST(progress_waits_a_tenth_of_a_second_and_is_then_saved_as_it_stands)
{
    begin_with_progress();
    present.now += 99 * CW_MILLISECOND;
    cw_ranges_add(&progress.sent, (cw_range){1000, 2000});
    cw_disk_save_progress(&disk, &progress, present.now);
    ck_assert_int_eq(cw_disk_due(&disk), 10100 * CW_MILLISECOND);
    ck_assert_ptr_null(cw_disk_begin_batch(&disk, &present));

    present.now += CW_MILLISECOND;
    const cw_changes *changes = begin_batch();
    cw_ranges_add(&progress.sent, (cw_range){2000, 3000});
    cw_disk_save_progress(&disk, &progress, present.now);
    ck_assert(changes->checkpoint_count == 1 && changes->checkpoints[0].id == 1);
    ck_assert_uint_eq(changes->checkpoints[0].sent.size, 2000);
    succeed();
    ck_assert_int_eq(cw_disk_due(&disk), 10200 * CW_MILLISECOND);
    end_with_progress();
}

TEST_ROWS(progress_goes_at_once_with_another_write_or_a_flush, 2)
{
    begin_with_progress();
    if (row)
        cw_disk_flush(&disk);
    else
        at_stage(CW_COPY_PENDING, 100);
    ck_assert_uint_eq(begin_batch()->checkpoint_count, 1);
    succeed();
    ck_assert_int_eq(cw_disk_due(&disk), CW_NEVER);
    end_with_progress();
}

TEST(the_progress_of_a_forgotten_bundle_is_not_saved)
{
    cw_disk_forget(&disk, begin_with_progress());
    const cw_changes *changes = begin_batch();
    ck_assert(changes->deletion_count == 1 && changes->checkpoint_count == 0);
    succeed();
    ck_assert_int_eq(cw_disk_due(&disk), CW_NEVER);
    end_with_progress();
}

TEST(a_failed_checkpoint_is_given_up_and_does_not_close_the_store)
{
    begin_with_progress();
    present.now += CW_SECOND;
    begin_batch();
    refuse(0);
    ck_assert(cw_disk_due(&disk) == CW_NEVER && ask(100) == CW_ROOM_FREE);
    end_with_progress();
}

TEST(a_failed_anchor_is_tried_again_after_ten_seconds)
{
    begin();
    at_stage(CW_COPY_SAVED, 100);
    disk.anchor_due = CW_ALWAYS;
    ck_assert_ptr_nonnull(begin_batch()->anchor);
    refuse(0);
    ck_assert_int_eq(cw_disk_due(&disk), 20 * CW_SECOND);
    present.now = 20 * CW_SECOND;
    ck_assert_int_eq(begin_batch()->anchor->now, 20 * CW_SECOND);
    succeed();
    ck_assert_int_eq(cw_disk_due(&disk), CW_NEVER);
    end();
}

TEST(walks_go_on_across_changes_and_do_not_see_one_another)
{
    begin();
    cw_held *first = at_stage(CW_COPY_SAVED, 1), *second = at_stage(CW_COPY_SAVED, 1);
    cw_held *third = at_stage(CW_COPY_SAVED, 1), one = {0}, other = {0};
    at_stage(CW_COPY_PENDING, 1);
    ck_assert_ptr_eq(cw_disk_walk(&disk, &one), first);
    ck_assert_ptr_eq(cw_disk_walk(&disk, &other), first);
    ck_assert_ptr_eq(cw_disk_walk(&disk, &other), second);
    cw_disk_forget(&disk, first);
    cw_disk_forget(&disk, second);
    cw_held *late = at_stage(CW_COPY_SAVED, 1);
    ck_assert_ptr_eq(cw_disk_walk(&disk, &one), third);
    cw_disk_end_walk(&other);
    ck_assert_ptr_eq(cw_disk_walk(&disk, &one), late);
    ck_assert_ptr_null(cw_disk_walk(&disk, &one));
    ck_assert_ptr_eq(cw_disk_first(&disk, CW_COPY_SAVED), third);
    end();
}

TEST_ROWS(an_untidy_store_gets_empty_batches_once_it_is_idle_or_stopping, 2)
{
    begin();
    at_stage(CW_COPY_PENDING, 10);
    begin_batch();
    disk.batch.untidy = true;
    end_batch(false, 0);
    ck_assert_ptr_null(cw_disk_begin_batch(&disk, &present));
    if (row)
        cw_disk_flush(&disk);
    else
        present.now = cw_disk_due(&disk);
    for (int left = 2; left-- > 0;) {
        ck_assert(cw_changes_are_empty(begin_batch()));
        disk.batch.untidy = left;
        end_batch(false, 0);
    }
    ck_assert(cw_disk_due(&disk) == CW_NEVER && !cw_disk_begin_batch(&disk, &present));
    end();
}
