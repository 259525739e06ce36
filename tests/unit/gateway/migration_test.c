/* A store of format 1, as release 0610ab2 wrote it, becomes one of format 2. */
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "gateway/store/batch.h"
#include "tests/unit/gateway/faults.h"
#include "tests/unit/gateway/fixture.h"

enum {
    RELEASED = 6, /* the bundles that the release stored */
    OLD = 400,    /* those, and copies that came while the clock read 1970 */
    NEW_SIZE = 20000
};

static cw_buffer *original;
static restored_row before[ROWS_MAX];

static void put_back(void)
{
    faults = (disk_faults){0};
    remove_store();
    REQUIRE(cw_file_create(store_path, 0600, cw_buffer_span(original), NULL));
}

static void begin_as_released(void)
{
    install_faults();
    make_folder();
    original = test_file("store-0610ab2.db");
    put_back();
}

/* The copies make the migration rewrite several pages. */
static void begin(void)
{
    begin_as_released();
    run_sql("WITH RECURSIVE n(i) AS (SELECT 7 UNION SELECT i + 1 FROM n WHERE i < 400)"
            " INSERT INTO bundles SELECT i, size, priority, flags, i, i + 3600000000, fingerprint,"
            " destination, in_transit FROM n, bundles WHERE id = 1;"
            "INSERT INTO chunks SELECT bundles.id * 4096, crc, data FROM bundles, chunks"
            " WHERE bundles.id > 6 AND chunks.id = 4096");
    cw_buffer_release(original);
    original = cw_file_read(store_path, 1 << 20, NULL);
    open_store(IN_2030);
    ck_assert_uint_eq(restored_count, OLD);
    memcpy(before, restored, sizeof before);
}

static void end(void)
{
    cw_buffer_release(original);
    remove_folder();
}

static int64_t format(void)
{
    return run_sql("PRAGMA user_version");
}

/* Makes one change of each kind, of which all but the deletion need format 2. */
static bool change(cw_error *error)
{
    cw_insertion insertion = sample(OLD + 1, NEW_SIZE);
    cw_checkpoint progress = {2, {&(cw_range){0, 5}, 1}};
    cw_changes changes = {&(int64_t){OLD}, 1, &insertion, 1, &progress, 1, &(cw_anchor){IN_2030}};
    bool done = cw_database_commit(database, &changes, error);
    cw_buffer_release(insertion.bytes);
    return done;
}

typedef enum stage {
    UNTOUCHED,
    MIGRATED,
    CHANGED,
    STAGES
} stage;

/* Opens the store an hour later, and requires it to be wholly at one stage. */
static stage reopen_whole(void)
{
    faults = (disk_faults){0};
    open_store(IN_2030 + CW_HOUR);
    REQUIRE(restored_count == OLD);
    cw_anchor anchor;
    bool changed = cw_database_anchor(database, &anchor);
    REQUIRE(strcmp(restored[1].sent, changed ? "0-5" : "") == 0);
    REQUIRE(restored[OLD - 1].row.id == OLD + changed);
    REQUIRE(reads_as_sample(OLD + 1, NEW_SIZE) == changed);

    /* Times from 1970 are corrected afresh at each opening, until the migration settles them. */
    bool migrated = restored[RELEASED].row.arrived == IN_2030;
    for (size_t i = 0; i < OLD - changed; i++) {
        const cw_row *now = &restored[i].row, *then = &before[i].row;
        cw_duration shift = migrated || i < RELEASED ? 0 : CW_HOUR;
        REQUIRE(now->id == then->id && now->size == then->size && now->priority == then->priority);
        REQUIRE(now->arrived == then->arrived + shift && now->expires == then->expires + shift);
        REQUIRE(memcmp(&now->fingerprint, &then->fingerprint, sizeof now->fingerprint) == 0);
        REQUIRE(strcmp(restored[i].destination, before[i].destination) == 0);
        cw_buffer *bytes = cw_database_read(database, now->id, now->size, NULL);
        REQUIRE(bytes);
        cw_buffer_release(bytes);
    }
    REQUIRE(format() == 1 + migrated && (migrated || !changed));
    REQUIRE(run_sql("SELECT integrity_check = 'ok' FROM pragma_integrity_check"));
    return changed ? CHANGED : migrated ? MIGRATED : UNTOUCHED;
}

static void finish_the_change(void)
{
    open_store(IN_2030);
    REQUIRE(change(NULL) && reopen_whole() == CHANGED);
}

TEST(the_released_store_is_read_as_it_was_written)
{
    begin_as_released();
    open_store(IN_2030);
    ck_assert_uint_eq(restored_count, RELEASED);
    ck_assert_str_eq(restored[0].destination, "ipn:977000.9.1");
    ck_assert_str_eq(restored[3].destination, "ipn:977000.1.5");
    ck_assert(restored[3].row.flags == 1 && restored[4].row.priority == CW_PRIORITY_EXPEDITED);
    ck_assert_int_eq(restored[0].row.expires, INT64_C(4889288800) * CW_SECOND);
    cw_buffer *bytes = cw_database_read(database, 1, restored[0].row.size, NULL);
    ck_assert(bytes && memmem(bytes->data, bytes->size, "first", 5));
    cw_buffer_release(bytes);
    end();
}

TEST(only_a_commit_that_adds_something_migrates)
{
    begin();
    ck_assert_int_eq(reopen_whole(), UNTOUCHED);
    open_store(IN_2030);
    commit((cw_changes){&(int64_t){OLD}, 1});
    ck_assert_int_eq(format(), 1);
    finish_the_change();
    end();
}

static const struct {
    const char *times;
    cw_time opened, arrived, expires;
} corrections[] = {
    {"5, 1005", IN_2030, IN_2030, IN_2030 + 1000},
    /* It expires by a creation time that was right all along. */
    {"5, 1893456000000007", IN_2030, IN_2030, IN_2030 + 7},
    /* The clock is still wrong, or it was right. */
    {"5, 1005", CW_DAY, 5, 1005},
    {"946684800000000, 946684800001000", IN_2030, 946684800000000, 946684800001000},
};

TEST_ROWS(times_from_an_unset_clock_are_corrected_once, CW_COUNT(corrections))
{
    begin_as_released();
    char *sql = cw_format("UPDATE bundles SET (arrived, expires) = (%s)", corrections[row].times);
    run_sql(sql);
    free(sql);
    for (int later = 0; later < 2; later++) {
        open_store(later ? IN_2030 + CW_DAY : corrections[row].opened);
        ck_assert_int_eq(restored[0].row.arrived, corrections[row].arrived);
        ck_assert_int_eq(restored[0].row.expires, corrections[row].expires);
        commit((cw_changes){.anchor = &(cw_anchor){0}});
    }
    end();
}

/* Returns whether a child finished the change before it crashed. */
static bool change_and_crash(disk_faults planned)
{
    close_store();
    int done[2], status;
    REQUIRE(pipe(done) == 0);
    pid_t child = fork();
    if (child == 0) {
        faults = planned;
        open_store(IN_2030);
        REQUIRE(change(NULL) && write(done[1], "", 1) == 1);
        crash();
    }
    close(done[1]);
    REQUIRE(waitpid(child, &status, 0) == child);
    REQUIRE(WIFEXITED(status) && WEXITSTATUS(status) == CRASH_STATUS);
    bool finished = read(done[0], &(char){0}, 1) == 1;
    close(done[0]);
    return finished;
}

/* The last three rows tear writes, each with its own seed. */
TEST_ROWS(a_crash_at_any_step_leaves_the_store_whole, KEEP_SOME_SECTORS + 3)
{
    begin();
    int seen[STAGES] = {0};
    bool finished = false;
    for (int step = 1; !finished; step++) {
        put_back();
        finished = change_and_crash((disk_faults){.crash_at = step,
                                                  .survivors = CW_MIN(row, KEEP_SOME_SECTORS),
                                                  .seed = (uint64_t)(row * 1000 + step)});
        stage reached = reopen_whole();
        ck_assert_msg(!finished || reached == CHANGED, "a finished commit was lost");
        seen[reached]++;
        finish_the_change();
    }
    ck_assert(seen[UNTOUCHED] > 10 && seen[MIGRATED] > 10);
    end();
}

TEST(a_second_crash_during_the_recovery_does_no_harm)
{
    begin();
    /* The last step at which the migration is undone leaves the most to undo. */
    int last = 0;
    do {
        put_back();
        change_and_crash((disk_faults){.crash_at = ++last + 1});
    } while (reopen_whole() == UNTOUCHED);

    bool finished = false;
    for (int step = 1; !finished; step++) {
        put_back();
        change_and_crash((disk_faults){.crash_at = last});
        finished = change_and_crash((disk_faults){
            .crash_at = step, .survivors = KEEP_SOME_SECTORS, .seed = (uint64_t)step});
        ck_assert(reopen_whole() == CHANGED || !finished);
    }
    end();
}

/* In the first two rows one step fails, and in the others every step from there on. */
TEST_ROWS(after_an_error_at_any_step_the_change_can_be_made_with_or_without_a_restart, 4)
{
    begin();
    int step = 1;
    for (;; step++) {
        put_back();
        open_store(IN_2030);
        faults = (disk_faults){.fail_from = step, .fail_until = row < 2 ? step : INT32_MAX};
        bool done = change(NULL);
        if (faults.steps < step)
            break;
        if (row % 2) {
            close_store();
            REQUIRE(reopen_whole() == CHANGED || !done);
            open_store(IN_2030);
        }
        faults = (disk_faults){0};
        cw_error error;
        ck_assert_msg(change(&error), "after an error at step %d: %s", step, error.message);
        REQUIRE(reopen_whole() == CHANGED);
    }
    ck_assert_int_gt(step, 20);
    end();
}

TEST_ROWS(a_disk_that_fills_at_any_point_leaves_the_store_whole, 2)
{
    begin();
    int seen[STAGES] = {0};
    for (int64_t room = 0; !seen[CHANGED]; room += 4096) {
        put_back();
        open_store(IN_2030);
        /* In the second row the disk was too full for the journal's reserve as well. */
        REQUIRE(!row || truncate(journal_path, 0) == 0);
        faults = (disk_faults){.limited = true, .room = room};
        cw_error error;
        bool done = change(&error);
        REQUIRE(done || strcmp(error.message, "the disk is full") == 0);
        open_store(IN_2030); /* The disk is still full. */
        stage reached = reopen_whole();
        REQUIRE((reached == CHANGED) == done);
        seen[reached]++;
        finish_the_change();
    }
    ck_assert(seen[UNTOUCHED] && seen[MIGRATED]);
    end();
}

TEST(on_a_full_disk_the_old_store_drains_and_then_has_room_to_migrate)
{
    begin();
    faults = (disk_faults){.limited = true};
    int64_t ids[OLD - 1];
    for (size_t i = 0; i < CW_COUNT(ids); i++)
        ids[i] = OLD - (int64_t)i;
    cw_anchor anchor = {IN_2030};
    cw_batch batch = {.changes = {ids, CW_COUNT(ids), .anchor = &anchor}};
    cw_list_init(&batch.reads);
    cw_batch_run(database, &batch);
    ck_assert(batch.failed && batch.deleted == OLD - 1);

    commit((cw_changes){.anchor = &anchor});
    open_store(IN_2030);
    ck_assert(restored_count == 1 && cw_database_anchor(database, &anchor));
    ck_assert_int_eq(format(), 2);
    end();
}
