#include "tests/unit/gateway/faults.h"
#include "tests/unit/gateway/fixture.h"

static void begin(void)
{
    install_faults();
    make_folder();
    open_store(IN_2030);
}

static void insert(int64_t id, uint32_t size)
{
    cw_insertion insertion = sample(id, size);
    commit((cw_changes){.insertions = &insertion, .insertion_count = 1});
    cw_buffer_release(insertion.bytes);
}

static void checkpoint(int64_t id, cw_range *items, size_t count)
{
    commit(
        (cw_changes){.checkpoints = &(cw_checkpoint){id, {items, count}}, .checkpoint_count = 1});
}

TEST(a_new_store_is_empty_and_of_format_2)
{
    begin();
    cw_anchor anchor;
    ck_assert(restored_count == 0 && !cw_database_anchor(database, &anchor));
    ck_assert_int_eq(run_sql("PRAGMA user_version"), 2);
    remove_folder();
}

TEST(rows_come_back_as_they_were_and_in_order)
{
    begin();
    cw_insertion both[] = {sample(9, 100), sample(4, 1)};
    both[0].row = (cw_row){9,        100,         CW_PRIORITY_EXPEDITED,
                           0x74004,  true,        CW_HOUR,
                           CW_NEVER, {{1, 2, 3}}, &(cw_eid){CW_EID_IPN, .ipn = {977000, 1, 5}}};
    commit((cw_changes){.insertions = both, .insertion_count = 2});
    open_store(IN_2030);

    ck_assert(restored_count == 2 && restored[0].row.id == 4 && !restored[0].row.in_transit);
    ck_assert_str_eq(restored[0].destination, "dtn://far/inbox");
    ck_assert_str_eq(restored[1].destination, "ipn:977000.1.5");
    const cw_row *last = &restored[1].row;
    ck_assert(last->id == 9 && last->size == 100 && last->priority == CW_PRIORITY_EXPEDITED);
    ck_assert(last->flags == 0x74004 && last->in_transit);
    /* These are in node time, which is never taken for a wrong clock. */
    ck_assert(last->arrived == CW_HOUR && last->expires == CW_NEVER);
    ck_assert_mem_eq(&last->fingerprint, &both[0].row.fingerprint, sizeof(cw_fingerprint));
    cw_buffer_release(both[0].bytes);
    cw_buffer_release(both[1].bytes);
    remove_folder();
}

static const uint32_t sizes[] = {1, (1 << 20) - 1, 1 << 20, (1 << 20) + 1, 3 << 20};

TEST_ROWS(bytes_come_back_and_a_deletion_spares_the_neighbors, CW_COUNT(sizes))
{
    begin();
    insert(1, 10);
    insert(2, sizes[row]);
    insert(3, 10);
    open_store(IN_2030);
    ck_assert(reads_as_sample(2, sizes[row]));
    commit((cw_changes){(int64_t[]){2, 77}, 2});
    ck_assert(reads_as_sample(1, 10) && !reads_as_sample(2, sizes[row]) && reads_as_sample(3, 10));
    ck_assert_int_eq(run_sql("SELECT count(*) FROM chunks"), 2);
    remove_folder();
}

TEST(progress_is_replaced_and_is_deleted_with_its_bundle)
{
    begin();
    for (int64_t id = 1; id <= 5; id++)
        insert(id, 10);
    checkpoint(2, &(cw_range){0, 500}, 1);
    checkpoint(2, (cw_range[]){{0, 10}, {4000000000, UINT32_MAX}}, 2);
    checkpoint(3, &(cw_range){0, 3}, 1);
    checkpoint(4, &(cw_range){0, 4}, 1);
    checkpoint(4, NULL, 0);
    checkpoint(5, &(cw_range){1, 5}, 1);
    commit((cw_changes){&(int64_t){3}, 1});
    insert(3, 10);

    open_store(IN_2030);
    static const char *const expected[] = {"", "0-10 4000000000-4294967295", "", "", "1-5"};
    ck_assert_uint_eq(restored_count, 5);
    for (size_t i = 0; i < CW_COUNT(expected); i++)
        ck_assert_str_eq(restored[i].sent, expected[i]);
    remove_folder();
}

static const char *const damages[] = {
    "UPDATE progress SET sent = x'0000000000000009' WHERE id = 2",
    "UPDATE progress SET sent = x'00' WHERE id = 2",
    "UPDATE progress SET id = 1 WHERE id = 2",
};

TEST_ROWS(damaged_progress_counts_as_none, CW_COUNT(damages))
{
    begin();
    for (int64_t id = 2; id <= 3; id++) {
        insert(id, 10);
        checkpoint(id, &(cw_range){0, 5}, 1);
    }
    run_sql(damages[row]);
    open_store(IN_2030);
    ck_assert_str_eq(restored[0].sent, "");
    ck_assert_str_eq(restored[1].sent, "0-5");
    remove_folder();
}

TEST(damaged_bytes_are_never_returned)
{
    begin();
    insert(1, 4);
    run_sql("UPDATE chunks SET data = x'00000000'");
    open_store(IN_2030);
    cw_error error;
    ck_assert_ptr_null(cw_database_read(database, 1, 4, &error));
    assert_contains(error.message, "checksum");
    remove_folder();
}

TEST_ROWS(the_latest_anchor_is_kept_unless_it_makes_no_sense, 2)
{
    begin();
    cw_anchor latest = {CW_DAY, {-CW_HOUR, CW_MINUTE}, UINT64_MAX - 1}, found;
    commit((cw_changes){.anchor = &(cw_anchor){1, {2, 3}, 4}});
    commit((cw_changes){.anchor = &latest});
    insert(1, 10);
    open_store(IN_2030);
    ck_assert(cw_database_anchor(database, &found));
    ck_assert_mem_eq(&found, &latest, sizeof found);

    run_sql(row ? "UPDATE clock SET now = -1" : "UPDATE clock SET wall = 1 << 62");
    open_store(IN_2030);
    ck_assert(restored_count == 1 && !cw_database_anchor(database, &found));
    remove_folder();
}

TEST(a_commit_that_fails_changes_nothing)
{
    begin();
    insert(1, 10);
    insert(2, 10);
    cw_insertion large = sample(3, 100000);
    cw_checkpoint progress = {2, {&(cw_range){0, 5}, 1}};
    cw_anchor anchor = {0};
    cw_changes changes = {&(int64_t){1}, 1, &large, 1, &progress, 1, &anchor};
    faults = (disk_faults){.limited = true, .room = 50000};
    cw_error error;
    ck_assert(!cw_database_commit(database, &changes, &error) && !cw_database_met_damage(database));
    ck_assert_str_eq(error.message, "the disk is full");

    open_store(IN_2030);
    ck_assert(restored_count == 2 && reads_as_sample(1, 10) && !restored[1].sent[0]);
    ck_assert(!cw_database_anchor(database, &anchor));
    cw_buffer_release(large.bytes);
    remove_folder();
}

TEST(a_commit_of_many_keeps_each_row_with_its_bytes)
{
    begin();
    cw_insertion many[110];
    for (uint32_t i = 0; i < CW_COUNT(many); i++)
        many[i] = sample(i + 1, i == 40 ? (1 << 20) + 1 : i == 50 ? 1 << 20 : 10 + i);
    many[7].row.destination = &(cw_eid){CW_EID_IPN, .ipn = {0, 2, 5}};
    commit((cw_changes){.insertions = many, .insertion_count = CW_COUNT(many)});
    open_store(IN_2030);
    ck_assert_uint_eq(restored_count, CW_COUNT(many));
    for (size_t i = 0; i < CW_COUNT(many); i++) {
        ck_assert_str_eq(restored[i].destination, i == 7 ? "ipn:2.5" : "dtn://far/inbox");
        REQUIRE(restored[i].row.size == many[i].row.size &&
                reads_as_sample(many[i].row.id, many[i].row.size));
        cw_buffer_release(many[i].bytes);
    }
    remove_folder();
}
