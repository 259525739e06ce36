/* Large groups of deletions are noted first, and purged later. */
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "gateway/store/batch.h"
#include "tests/unit/gateway/faults.h"
#include "tests/unit/gateway/fixture.h"

enum {
    BUNDLES = 60,
    SIZE = 1000,
};

static int complaints;

static void on_log(void *context, cw_log_level level, const char *message)
{
    (void)context, (void)level;
    complaints += strstr(message, "cannot delete bundle") != NULL;
}

static cw_batch run(cw_changes changes)
{
    cw_batch batch = {.changes = changes};
    cw_list_init(&batch.reads);
    cw_batch_run(database, &batch);
    return batch;
}

static bool insert(int64_t first, size_t count, uint32_t size)
{
    cw_insertion insertions[BUNDLES];
    for (size_t i = 0; i < count; i++)
        insertions[i] = sample(first + (int64_t)i, size);
    bool failed = run((cw_changes){.insertions = insertions, .insertion_count = count}).failed;
    for (size_t i = 0; i < count; i++)
        cw_buffer_release(insertions[i].bytes);
    return !failed;
}

/* Deletes each bundle whose ID leaves `rest` when divided by three. */
static cw_batch delete_third(int64_t rest)
{
    static int64_t ids[BUNDLES / 3];
    for (int64_t i = 0; i < BUNDLES / 3; i++)
        ids[i] = BUNDLES - 3 * i - (3 - rest) % 3;
    return run((cw_changes){ids, CW_COUNT(ids)});
}

static void tidy(void)
{
    for (int batches = 0; run((cw_changes){0}).untidy; batches++)
        REQUIRE(batches < BUNDLES);
}

static void begin(uint32_t size)
{
    cw_log_set_sink(on_log, NULL);
    complaints = 0;
    install_faults();
    make_folder();
    open_store(IN_2030);
    REQUIRE(insert(1, BUNDLES, size));
}

static off_t file_size(void)
{
    struct stat status;
    REQUIRE(stat(store_path, &status) == 0);
    return status.st_size;
}

static void require_only_third(int64_t rest)
{
    open_store(IN_2030);
    ck_assert_uint_eq(restored_count, BUNDLES / 3);
    for (size_t i = 0; i < restored_count; i++)
        REQUIRE(restored[i].row.id % 3 == rest && reads_as_sample(restored[i].row.id, SIZE));
}

TEST(the_departed_are_never_restored_however_far_the_purge_has_come)
{
    begin(SIZE);
    cw_checkpoint progress = {3, {&(cw_range){0, 5}, 1}};
    commit((cw_changes){.checkpoints = &progress, .checkpoint_count = 1});
    ck_assert(delete_third(0).untidy && delete_third(1).untidy);
    for (size_t count = 7; count < BUNDLES; count += 7) {
        require_only_third(2);
        int64_t last = cw_database_last_departed(database);
        ck_assert_int_eq(last, run_sql("SELECT count(*) FROM departed") ? BUNDLES : 0);
        open_store(IN_2030);
        ck_assert(cw_database_purge(database, count, NULL));
    }
    ck_assert_uint_eq(cw_database_unpurged(database), 0);
    ck_assert_int_eq(run_sql("SELECT count(*) FROM bundles"), BUNDLES / 3);
    ck_assert_int_eq(run_sql("SELECT count(*) FROM chunks"), BUNDLES / 3);
    ck_assert_int_eq(run_sql("SELECT count(*) FROM progress"), 0);
    ck_assert_int_eq(run_sql("SELECT count(*) FROM departed"), 0);
    remove_folder();
}

static const uint32_t sizes[] = {100, SIZE, 4200, 9000, 100000};

TEST_ROWS(new_bundles_take_the_room_of_the_departed, CW_COUNT(sizes))
{
    begin(sizes[row]);
    for (int64_t rest = 0; rest < 3; rest++)
        delete_third(rest);
    ck_assert_uint_eq(cw_database_unpurged(database), BUNDLES);
    off_t size = file_size();
    for (int64_t id = BUNDLES + 1; id <= 2 * BUNDLES; id += 10)
        ck_assert(insert(id, 10, sizes[row]));
    ck_assert_int_le(file_size(), size + 8192);
    open_store(IN_2030);
    ck_assert(restored_count == BUNDLES && restored[0].row.id == BUNDLES + 1);
    remove_folder();
}

TEST(a_full_disk_drains_and_fills_again)
{
    begin(100000);
    delete_third(0);
    faults = (disk_faults){.limited = true};
    ck_assert(delete_third(1).deleted == BUNDLES / 3 && delete_third(2).deleted == BUNDLES / 3);
    ck_assert(insert(BUNDLES + 1, BUNDLES - 1, 100000));
    open_store(IN_2030);
    ck_assert_uint_eq(restored_count, BUNDLES - 1);
    remove_folder();
}

TEST(a_failed_commit_notes_and_purges_nothing)
{
    begin(SIZE);
    delete_third(0);
    faults = (disk_faults){.fail_from = 1, .fail_until = INT32_MAX};
    cw_batch batch = delete_third(1);
    ck_assert(batch.failed && !batch.deleted && !insert(BUNDLES + 1, 10, SIZE));
    ck_assert(!run((cw_changes){0}).untidy);
    faults = (disk_faults){0};
    ck_assert_uint_eq(cw_database_unpurged(database), BUNDLES / 3);
    tidy();
    ck_assert_int_eq(run_sql("SELECT count(*) FROM bundles"), 2 * BUNDLES / 3);
    remove_folder();
}

static const char *const damages[] = {
    "UPDATE departed SET ids = x'0000000000000002' || substr(ids, 9) WHERE id = 60",
    "UPDATE departed SET ids = x'' WHERE id = 60",
    "UPDATE departed SET id = 7 WHERE id = 60",
};

TEST_ROWS(a_damaged_note_brings_its_bundles_back_and_takes_no_other, CW_COUNT(damages))
{
    begin(SIZE);
    delete_third(0);
    delete_third(1);
    run_sql(damages[row]);
    open_store(IN_2030);
    tidy();
    open_store(IN_2030);
    ck_assert_uint_eq(restored_count, 2 * BUNDLES / 3);
    for (size_t i = 0; i < restored_count; i++)
        REQUIRE(restored[i].row.id % 3 != 1);
    remove_folder();
}

TEST(a_purge_passes_over_a_damaged_page)
{
    begin(SIZE);
    for (int64_t rest = 0; rest < 3; rest++)
        delete_third(rest);
    close_store();
    cw_buffer *file = cw_file_read(store_path, 1 << 20, NULL), *victim = sample(30, SIZE).bytes;
    uint8_t *found = memmem(file->data, file->size, victim->data, victim->size);
    REQUIRE(found);
    file->data[(size_t)(found - file->data) / 8192 * 8192] = 0xff;
    unlink(store_path);
    REQUIRE(cw_file_create(store_path, 0600, cw_buffer_span(file), NULL));
    cw_buffer_release(file);
    cw_buffer_release(victim);

    open_store(IN_2030);
    tidy();
    ck_assert(complaints > 0 && complaints < BUNDLES / 2 && !cw_database_unpurged(database));
    ck_assert_int_eq(run_sql("SELECT count(*) FROM bundles"), complaints);
    remove_folder();
}

/* The exit status of a crash says nothing, so the pipe counts the commits that had ended. */
static bool drain_and_crash(disk_faults planned, size_t *commits)
{
    int ends[2], status;
    REQUIRE(pipe(ends) == 0);
    close_store();
    pid_t child = fork();
    if (child == 0) {
        open_store(IN_2030);
        faults = planned;
        for (int64_t rest = 0; rest < 2; rest++)
            REQUIRE(!delete_third(rest).failed && write(ends[1], "", 1) == 1);
        tidy();
        _exit(0);
    }
    close(ends[1]);
    REQUIRE(waitpid(child, &status, 0) == child && WIFEXITED(status));
    *commits = (size_t)read(ends[0], (char[2]){0}, 2);
    close(ends[0]);
    return WEXITSTATUS(status) == 0;
}

TEST_ROWS(a_crash_at_any_step_loses_no_bundle_and_no_deletion, 2)
{
    begin(SIZE);
    int step = 0;
    for (bool finished = false; !finished;) {
        size_t commits;
        step++;
        finished = drain_and_crash((disk_faults){.crash_at = step,
                                                 .survivors = row ? KEEP_SOME_SECTORS : KEEP_NONE,
                                                 .seed = (uint64_t)step},
                                   &commits);
        open_store(IN_2030);
        size_t gone = (BUNDLES - restored_count) / (BUNDLES / 3);
        REQUIRE(restored_count % (BUNDLES / 3) == 0 && gone >= commits && gone <= commits + 1);
        for (size_t i = 0; i < restored_count; i++)
            REQUIRE((size_t)restored[i].row.id % 3 >= gone &&
                    reads_as_sample(restored[i].row.id, SIZE));
        remove_store();
        open_store(IN_2030);
        REQUIRE(insert(1, BUNDLES, SIZE));
    }
    ck_assert_int_gt(step, 30);
    remove_folder();
}
