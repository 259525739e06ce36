#include "plugins/ion/feeder/record.h"
#include "tests/unit/ion/model.h"

static model *with_two_routes(void)
{
    model *ion = model_new(100);
    ROUTE(ion, "ipn:0.20", "ipn:2.0");
    ROUTE(ion, "ipn:0.[30-39]", "ipn:3.0");
    model_sync(ion);
    return ion;
}

TEST(only_the_difference_is_applied)
{
    model *ion = with_two_routes();
    ck_assert_str_eq(ion->record, "causeway exits 1\n20 20 ipn:2.0\n30 39 ipn:3.0\n");
    ion->writes = 0;
    model_restart_feeder(ion);
    model_sync(ion);
    ck_assert_uint_eq(ion->writes, 0);

    model_withdraw(ion, "ipn:0.20");
    ROUTE(ion, "ipn:0.20", "ipn:4.0");
    cw_ion_changes changes = model_sync(ion);
    ck_assert(changes.added == 1 && changes.removed == 1 && changes.total == 2);
    ck_assert_str_eq(model_exits(ion), "20-20 ipn:4.0; 30-39 ipn:3.0");
    model_free(ion);
}

TEST(a_new_feeder_removes_what_the_last_one_added)
{
    model *ion = with_two_routes();
    model_add_exit(ion, 50, 50, "ipn:2.0");
    model_restart_feeder(ion);
    model_withdraw(ion, "ipn:0.20");
    assert_synced(ion, "30-39 ipn:3.0; 50-50 ipn:2.0");

    cw_ion_changes changes;
    ck_assert(cw_ion_feeder_sync(ion->feeder, NULL, true, &changes, NULL));
    ck_assert_str_eq(model_exits(ion), "50-50 ipn:2.0");
    model_free(ion);
}

TEST(an_exit_of_the_site_is_not_adopted_for_being_the_same)
{
    model *ion = model_new(100);
    model_add_exit(ion, 20, 20, "ipn:2.0");
    ROUTE(ion, "ipn:0.20", "ipn:2.0");
    model_sync(ion);
    model_withdraw(ion, "ipn:0.20");
    assert_synced(ion, "20-20 ipn:2.0");
    ck_assert_uint_eq(ion->writes, 0);
    model_free(ion);
}

TEST(a_deleted_exit_returns_and_an_altered_one_is_the_operators)
{
    model *ion = with_two_routes();
    model_remove_exit(ion, 30, 39);
    model_remove_exit(ion, 20, 20);
    model_add_exit(ion, 20, 20, "ipn:9.0");
    cw_ion_changes changes;
    ck_assert(cw_ion_feeder_sync(ion->feeder, &ion->routes, false, &changes, NULL));
    ck_assert_str_eq(model_exits(ion), "20-20 ipn:9.0; 30-39 ipn:3.0");
    ck_assert_str_eq(ion->record, "causeway exits 1\n30 39 ipn:3.0\n");
    model_free(ion);
}

TEST(an_exit_can_be_replaced_when_there_is_no_room)
{
    model *ion = with_two_routes();
    ion->room = 0;
    model_withdraw(ion, "ipn:0.20");
    ROUTE(ion, "ipn:0.20", "ipn:4.0");
    assert_synced(ion, "20-20 ipn:4.0; 30-39 ipn:3.0");
    model_free(ion);
}

TEST(exits_wait_for_room)
{
    model *ion = with_two_routes();
    ion->room = 2;
    ROUTE(ion, "ipn:0.10", "ipn:2.0");
    model_sync(ion);
    assert_synced(ion, "20-20 ipn:2.0; 30-39 ipn:3.0");
    ck_assert_uint_eq(ion->note_count, 1);
    ion->room = 3;
    ck_assert_uint_eq(model_sync(ion).added, 1);
    model_free(ion);
}

static const char *const damaged[] = {
    "",
    "causeway exits 2\n",
    "causeway exits 1\n20 20 ipn:2.0",
    "causeway exits 1\n20",
    "causeway exits 1\n20 20 \n",
    "causeway exits 1\n-1 -1 ipn:2.0\n",
    "causeway exits 1\n21 20 ipn:2.0\n",
    "causeway exits 1\n20 18446744073709551616 ipn:2.0\n",
    "causeway exits 1\n20 29 ipn:2.0\n29 30 ipn:2.0\n",
};

TEST_ROWS(a_damaged_record_changes_nothing, CW_COUNT(damaged))
{
    model *ion = with_two_routes();
    free(ion->record);
    ion->record = cw_strdup(damaged[row]);
    ion->writes = 0;
    cw_ion_changes changes;
    cw_error error;
    ck_assert(!cw_ion_feeder_sync(ion->feeder, NULL, true, &changes, &error));
    assert_contains(error.message, "damaged");
    ck_assert(ion->writes == 0 && !ion->in_transaction);
    model_free(ion);
}

TEST(the_record_keeps_the_widest_numbers)
{
    cw_exits written = {0}, read = {0};
    cw_exits_add(&written, UINT64_MAX - 1, UINT64_MAX, "ipn:18446744073709551615.0");
    char *text = cw_exit_record_write(&written);
    ck_assert(cw_exit_record_read(text, &read, NULL) && cw_exits_equal(&written, &read));
    free(text);
    cw_exits_free(&written);
    cw_exits_free(&read);
}
