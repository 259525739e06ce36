#include "cla/frame/watch.h"

#include <errno.h>
#include <unistd.h>

#include "tests/unit/frame/rig.h"

static cw_watch *watch;

static void read_one(void *result)
{
    char byte;
    *(int *)result = recv(cw_watch_descriptor(watch), &byte, 1, 0) < 0 ? errno : byte;
}

TEST(goes_on_after_a_socket_error)
{
    cw_address ours, theirs;
    struct sockaddr_storage here, there;
    int own = open_peer("127.0.0.1", &ours), peer = open_peer("127.0.0.1", &theirs), result = 0;
    ck_assert(cw_address_literal(&ours, &here) && cw_address_literal(&theirs, &there));
    ck_assert_int_eq(connect(own, (struct sockaddr *)&there, sizeof there), 0);
    watch = cw_watch_open(uv_default_loop(), own, read_one, &result, NULL);
    cw_watch_wait_for(watch, UV_READABLE);

    /* While it is connected to itself, the peer refuses everyone else. */
    ck_assert_int_eq(connect(peer, (struct sockaddr *)&there, sizeof there), 0);
    send(own, "?", 1, 0);
    run_until(result == ECONNREFUSED);
    sendto(peer, "!", 1, 0, (struct sockaddr *)&here, sizeof here);
    run_until(result == '!');

    cw_watch_close(&watch);
    ck_assert_ptr_null(watch);
    finish_loop();
}

static void note_time(void *rang)
{
    *(cw_ticks *)rang = cw_ticks_now();
}

TEST(an_alarm_rings_once_and_never_early)
{
    cw_ticks rang = 0, due = cw_ticks_now() + 2500;
    cw_watch *alarm = cw_watch_open_alarm(uv_default_loop(), note_time, &rang, NULL);
    cw_watch_set_alarm(alarm, due - CW_SECOND);
    cw_watch_set_alarm(alarm, due);
    run_until(rang);
    ck_assert_int_ge(rang, due);
    rang = 0;
    uv_run(uv_default_loop(), UV_RUN_NOWAIT);
    ck_assert_int_eq(rang, 0);
    cw_watch_close(&alarm);
    finish_loop();
}
