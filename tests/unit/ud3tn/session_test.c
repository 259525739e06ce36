/* The test plays uD3TN's end of the socket, and keeps the time. */
#include "plugins/ud3tn/feed/session.h"

#include <stdio.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/log.h"
#include "tests/unit/support/test.h"
#include "tests/unit/ud3tn/vectors.h"

#define GREETING "2f"

static cw_ud3tn_session_settings settings;
static cw_ud3tn_session *session;
static char folder[32], path[64];
static int listener, warnings;
static cw_error warning;
static cw_ticks now;

static void connected(void *context, const cw_eid *node)
{
    (void)context;
    ck_assert_str_eq(cw_eid_format(node).text, "ipn:1.0");
}

static void advise(void *context, const cw_aap2_event *event, cw_ud3tn_advice *advice)
{
    (void)context, (void)event, (void)advice;
}

static void keep_warning(void *context, cw_log_level level, const char *message)
{
    (void)context, (void)level;
    cw_error_set(&warning, "%s", message);
    warnings++;
}

static void begin(void)
{
    now = warnings = 0;
    cw_log_set_sink(keep_warning, NULL);
    snprintf(folder, sizeof folder, "/tmp/causeway-XXXXXX");
    snprintf(path, sizeof path, "%s/aap2", mkdtemp(folder));
    settings = (cw_ud3tn_session_settings){
        .name = path, .secret = "s", .service = "4556", .connected = connected, .advise = advise};
    ck_assert(cw_aap2_address_unix(path, &settings.address, NULL));
    listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
    ck_assert(bind(listener, (void *)&settings.address, sizeof(struct sockaddr_un)) == 0);
    session = cw_ud3tn_session_new(&settings);
}

static void end(void)
{
    cw_ud3tn_session_free(session);
    close(listener);
    unlink(path);
    rmdir(folder);
}

/* Sends an octet at a time, so that every message is met in pieces. */
static void say(int connection, const char *hex)
{
    cw_buffer *bytes = test_hex(hex);
    for (size_t i = 0; i < bytes->size && send(connection, bytes->data + i, 1, MSG_NOSIGNAL) > 0;
         i++)
        cw_ud3tn_session_work(session, now);
    cw_buffer_release(bytes);
}

static void hear(int connection, const char *hex)
{
    uint8_t got[256];
    cw_buffer *expected = test_hex(hex);
    ssize_t size = recv(connection, got, sizeof got, MSG_DONTWAIT);
    ck_assert_int_eq(size, (ssize_t)expected->size);
    ck_assert_mem_eq(got, expected->data, expected->size);
    cw_buffer_release(expected);
}

static int next_connection(cw_duration later)
{
    ck_assert(listen(listener, 2) == 0);
    cw_ud3tn_session_work(session, now += later);
    return accept(listener, NULL, NULL);
}

static int admit(cw_duration later)
{
    int events = next_connection(later);
    say(events, GREETING WELCOME);
    hear(events, SUBSCRIBE);
    say(events, SUCCESS);
    return events;
}

static void take_link(cw_duration later)
{
    char config[256];
    int requests = next_connection(later);
    say(requests, GREETING WELCOME);
    ck_assert(recv(requests, config, sizeof config, MSG_DONTWAIT) > 0);
    say(requests, SUCCESS);
    hear(requests, SET_LINK);
    say(requests, SUCCESS);
    close(requests);
}

TEST(every_message_gets_its_answer)
{
    begin();
    int events = admit(0);
    ck_assert(cw_ud3tn_session_is_ready(session));
    static const char *const exchanges[][2] = {
        {EVENT, NO_HOP},  {SET_LINK, SUCCESS}, {ADU_OF_3 "ffffff", ERROR},
        {KEEPALIVE, ACK}, {EVENT, WHOLE},
    };
    for (size_t i = 0; i < CW_COUNT(exchanges); i++) {
        say(events, exchanges[i][0]);
        hear(events, exchanges[i][1]);
    }
    close(events);
    end();
}

TEST(a_link_is_set_until_it_is_up_and_again_after_a_restart)
{
    begin();
    ck_assert(cw_ud3tn_link_parse("ipn:1.2.5=btpu:a", &settings.links[0], NULL));
    settings.link_count = 1;
    for (int life = 0; life < 2; life++) {
        int events = admit(CW_SECOND);
        take_link(0);
        ck_assert(!cw_ud3tn_session_is_ready(session));
        cw_ud3tn_session_work(session, now += CW_SECOND);
        ck_assert(cw_ud3tn_session_is_ready(session));
        take_link(10 * CW_SECOND);
        say(events, SET_LINK);
        ck_assert_int_eq(next_connection(10 * CW_SECOND), -1);
        close(events);
        cw_ud3tn_session_work(session, now);
    }
    end();
}

TEST(an_absent_ud3tn_is_logged_once)
{
    begin();
    for (int i = 0; i < 5; i++)
        cw_ud3tn_session_work(session, now += CW_SECOND);
    ck_assert_int_eq(warnings, 1);
    close(admit(CW_SECOND));
    end();
}

static const char *const faults[][2] = {
    {"17", "not an AAP2 socket"},
    {GREETING "ffff03", "too long"},
    {GREETING "ffffffffffffffffffff", "too long"},
    {GREETING "020a05", "malformed"},
    {GREETING KEEPALIVE, "malformed"},
    {GREETING WELCOME UNAUTHORIZED, "same secret"},
    {GREETING WELCOME SUCCESS, "silent"},
};

TEST_ROWS(a_fault_is_named_and_the_session_starts_again, CW_COUNT(faults))
{
    begin();
    int events = next_connection(0);
    say(events, faults[row][0]);
    if (!warnings)
        cw_ud3tn_session_work(session, now += 90 * CW_SECOND);
    assert_contains(warning.message, faults[row][1]);
    ck_assert(!cw_ud3tn_session_is_ready(session));
    close(events);
    close(admit(5 * CW_SECOND));
    end();
}
