/* A whole forwarder, whose wall clock is stepped under it. */
#include <time.h>
#include <unistd.h>

#include "bundle/fragment.h"
#include "config/load.h"
#include "gateway/forward/forwarder.h"
#include "tests/unit/support/test.h"

static cw_duration stepped;

/* These two take the place of base/clock.c. */
cw_time cw_time_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec * CW_SECOND + now.tv_nsec / 1000 + stepped;
}

cw_ticks cw_ticks_now(void)
{
    return (cw_ticks)(uv_hrtime() / 1000);
}

static const cw_eid inbox = {CW_EID_IPN, .ipn = {0, 1, 5}};
static char folder[32];
static uv_loop_t loop;
static cw_config *config;
static cw_forwarder forwarder;

static void begin(void)
{
    strcpy(folder, "/tmp/causeway-clock-XXXXXX");
    char *text = cw_format("{node: ipn:1.0, state_dir: %s}", mkdtemp(folder));
    cw_error error;
    config = cw_config_parse(text, "/causeway.yaml", &error);
    free(text);
    uv_loop_init(&loop);
    forwarder = (cw_forwarder){0};
    stepped = 0;
    ck_assert_msg(config && cw_forwarder_start(&forwarder, &loop, config, cw_fib_new(), &error),
                  "%s", error.message);
}

static void on_stopped(void *context)
{
    (void)context;
}

static void end(void)
{
    cw_forwarder_stop(&forwarder, on_stopped, NULL);
    uv_run(&loop, UV_RUN_DEFAULT);
    ck_assert_int_eq(uv_loop_close(&loop), 0);
    cw_fib_free(forwarder.fib);
    cw_config_free(config);
    ck_assert_int_eq(chdir(folder), 0);
    ck_assert_int_eq(unlink("store.db") | unlink("store.db-journal") | rmdir(folder), 0);
}

/* The kernel would ring the alarms. */
static void step(cw_duration by)
{
    stepped += by;
    forwarder.reassembler.expiry_alarm.ring(&forwarder.reassembler.expiry_alarm);
    forwarder.backlog.expiry_alarm.ring(&forwarder.backlog.expiry_alarm);
}

static cw_bundle_plan plan_for_an_hour(void)
{
    return cw_intake_plan(&forwarder, &inbox, &inbox, CW_HOUR);
}

static cw_buffer *clockless_bundle(void)
{
    static const uint8_t payload[300];
    cw_bundle_plan plan = plan_for_an_hour();
    plan.created.time = 0;
    return cw_bundle_build(&plan, (cw_span){payload, sizeof payload});
}

static void wake(cw_outlet *outlet)
{
    (void)outlet;
}

/* Requires the next bundle to have been here for next to no time, and to have its hour ahead. */
static void receive_a_young_bundle(void)
{
    cw_endpoint endpoint;
    cw_endpoint_open(&endpoint, &forwarder, &inbox, wake);
    cw_cargo *cargo;
    while (!(cargo = cw_outlet_take_any(&endpoint.outlet))) {
        REQUIRE(forwarder.ledger.held > 0);
        uv_run(&loop, UV_RUN_NOWAIT);
    }
    ck_assert_int_lt(llabs(cw_time_now() - cargo->arrived), 5 * CW_MINUTE);
    ck_assert_int_lt(llabs(cargo->expiry.key - cw_time_now() - CW_HOUR), 5 * CW_MINUTE);
    cw_cargo_delivered(cargo);
    cw_endpoint_close(&endpoint);
}

TEST(a_step_expires_a_bundle_that_has_a_creation_time)
{
    begin();
    cw_bundle_plan plan = plan_for_an_hour();
    cw_intake_create(&forwarder, cw_bundle_build(&plan, (cw_span){0}), NULL, NULL);
    step(30 * CW_MINUTE);
    ck_assert_uint_eq(forwarder.ledger.held, 1);
    step(31 * CW_MINUTE);
    ck_assert_uint_eq(forwarder.ledger.dropped[CW_DROP_EXPIRED], 1);
    end();
}

static const cw_duration steps[] = {30 * CW_MINUTE, 20000 * CW_DAY, -CW_DAY};

TEST_ROWS(a_step_neither_ages_nor_expires_a_bundle_without_one, CW_COUNT(steps))
{
    begin();
    cw_intake_create(&forwarder, clockless_bundle(), NULL, NULL);
    step(steps[row]);
    receive_a_young_bundle();
    end();
}

TEST(nor_its_fragments)
{
    begin();
    cw_buffer *bytes = clockless_bundle();
    cw_bundle whole;
    REQUIRE(cw_bundle_parse(cw_buffer_span(bytes), 0, &whole, NULL));
    size_t offset = 0;
    cw_intake_create(&forwarder, cw_fragment_next(&whole, 300, &offset, whole.payload.size, NULL),
                     NULL, NULL);
    while (!forwarder.reassembler.puzzles.count)
        uv_run(&loop, UV_RUN_NOWAIT);
    step(CW_DAY);
    cw_intake_create(&forwarder, cw_fragment_next(&whole, 300, &offset, whole.payload.size, NULL),
                     NULL, NULL);
    ck_assert(offset == whole.payload.size && forwarder.ledger.held == 2);
    receive_a_young_bundle();
    cw_buffer_release(bytes);
    end();
}

TEST(creation_times_follow_a_step_back_and_no_timestamp_repeats)
{
    begin();
    cw_timestamp before = plan_for_an_hour().created;
    step(365 * CW_DAY);
    cw_timestamp ahead = plan_for_an_hour().created;
    step(-365 * CW_DAY);
    cw_timestamp after = plan_for_an_hour().created;
    ck_assert_uint_le(after.time, cw_dtn_time_from(cw_time_now()));
    ck_assert(before.sequence < ahead.sequence && ahead.sequence < after.sequence);
    end();
}
