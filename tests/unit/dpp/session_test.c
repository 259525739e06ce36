#include "dpp/session/session.h"
#include "tests/unit/support/test.h"

/* These are PeerMessages in hex, with sequence number 0. */
#define HELLO_A "5207 0a05612e6f7267"
#define CHALLENGE "5a12 0a10 000102030405060708090a0b0c0d0e0f"
#define RESPONSE "6203 0a0100"
#define KEEP_ALIVE "a20100"
#define UPDATE "aa0100"

typedef struct side {
    cw_session_self self;
    cw_session session;
    cw_dpp_handshake handshake;
    cw_public_key trusted[2];
    unsigned updates;
} side;

/* `a` dials `b`. Each test has a process of its own. */
static side a = {.self = {{"a.org"}, "ipn:1.1.0", .hold_time = 90 * CW_SECOND}};
static side b = {.self = {{"b.org"}, "ipn:2.1.0", .hold_time = 30 * CW_SECOND}};
static cw_ticks now;

static void begin(cw_dpp_handshake handshake)
{
    cw_private_key_generate(&a.self.key);
    cw_private_key_generate(&b.self.key);
    a.trusted[1] = b.self.key.public_key;
    b.trusted[1] = a.self.key.public_key;
    a.handshake = b.handshake = handshake;
    cw_session_initiate(&a.session, &a.self, &b.self.domain, handshake, now);
    cw_session_respond(&b.session, &b.self, now);
}

static cw_session_event receive(side *to, cw_span bytes)
{
    cw_session_event event = cw_session_receive(&to->session, bytes, now);
    if (event == CW_SESSION_NEEDS_KEYS)
        cw_session_challenge(&to->session, to->handshake, to->trusted, CW_COUNT(to->trusted));
    to->updates += event == CW_SESSION_UPDATE;
    return event;
}

static cw_session_event receive_hex(side *to, const char *hex)
{
    cw_buffer *bytes = test_hex(hex);
    cw_session_event event = receive(to, cw_buffer_span(bytes));
    cw_buffer_release(bytes);
    return event;
}

/* Returns how many messages went; with no `to` they are lost. */
static unsigned flush(side *from, side *to)
{
    unsigned count = 0;
    for (cw_span bytes; (bytes = cw_session_next(&from->session)).size > 0; count++)
        if (to)
            receive(to, bytes);
    return count;
}

static void converse(void)
{
    while (flush(&a, &b) + flush(&b, &a) > 0)
        continue;
}

static void assert_ended(const side *which, cw_notification_code code, const char *cause)
{
    ck_assert_int_eq(which->session.state, CW_SESSION_ENDED);
    ck_assert_int_eq(which->session.code, code);
    assert_contains(which->session.cause.message, cause);
}

TEST_ROWS(both_handshakes_establish_and_carry_updates, 2)
{
    begin((cw_dpp_handshake)row);
    converse();
    ck_assert_int_eq(a.session.state, CW_SESSION_ESTABLISHED);
    ck_assert_int_eq(b.session.state, CW_SESSION_ESTABLISHED);
    ck_assert_str_eq(b.session.peer.name, "a.org");
    ck_assert_str_eq(b.session.speaker, "ipn:1.1.0");
    ck_assert_str_eq(a.session.speaker, row == CW_DPP_MUTUAL ? "ipn:2.1.0" : "");
    ck_assert(a.session.peer_binds_nonces);
    ck_assert(b.session.peer_binds_nonces == (row == CW_DPP_MUTUAL));
    cw_route_update update = DTN__PEERING__V1__ROUTE_UPDATE__INIT;
    receive(&b, cw_session_wrap(&a.session, &update));
    ck_assert_uint_eq(b.updates, 1);
}

TEST_ROWS(a_wrong_key_fails_on_either_side, 2)
{
    begin(CW_DPP_MUTUAL);
    side *impostor = row ? &b : &a, *checker = row ? &a : &b;
    cw_private_key_generate(&impostor->self.key);
    converse();
    assert_ended(checker, CW_NOTIFY_BAD_SIGNATURE, "wrong key");
    assert_ended(impostor, CW_NOTIFY_NOTHING, "(code 5)");
}

TEST(a_responder_signs_nothing_for_an_unproven_caller)
{
    begin(CW_DPP_MUTUAL);
    receive_hex(&b, HELLO_A);
    receive_hex(&b, CHALLENGE);
    ck_assert_uint_eq(flush(&b, NULL), 2); /* These are its Hello and its challenge. */
    receive_hex(&b, RESPONSE);
    ck_assert_uint_eq(flush(&b, NULL), 1); /* This is the Notification. */
    assert_ended(&b, CW_NOTIFY_BAD_SIGNATURE, "wrong key");
}

TEST(a_challenge_relayed_from_a_third_domain_is_not_signed)
{
    begin(CW_DPP_ONE_WAY);
    /* a dials m.org, which passes everything on to b in order to pose as a. */
    cw_session_initiate(&a.session, &a.self, &(cw_domain){"m.org"}, CW_DPP_ONE_WAY, now);
    converse();
    assert_ended(&a, CW_NOTIFY_BAD_NONCE, "not bound to m.org and a.org");
    ck_assert(!b.session.verified);
}

TEST(the_domain_that_answers_must_be_the_one_dialled)
{
    begin(CW_DPP_MUTUAL);
    b.self.domain = (cw_domain){"c.org"};
    converse();
    assert_ended(&a, CW_NOTIFY_UNKNOWN_PEER, "dialled b.org, and c.org answered");
}

TEST(a_speaker_does_not_peer_with_itself)
{
    begin(CW_DPP_MUTUAL);
    b.self = a.self;
    converse();
    assert_ended(&b, CW_NOTIFY_UNKNOWN_PEER, "our own domain and node ID");
}

TEST_ROWS(a_mismatch_of_handshakes_names_the_setting, 2)
{
    begin(row ? CW_DPP_ONE_WAY : CW_DPP_MUTUAL);
    b.handshake = row ? CW_DPP_MUTUAL : CW_DPP_ONE_WAY;
    converse();
    cw_session_tick(&b.session, CW_SESSION_HANDSHAKE_TIME);
    converse();
    assert_contains(a.session.cause.message, "handshake: one-way");
    assert_contains(b.session.cause.message, "handshake: one-way");
}

static const struct {
    const char *messages[3];
    cw_notification_code code;
    const char *cause;
} misdeeds[] = {
    {{"ff"}, CW_NOTIFY_MALFORMED, "not a valid PeerMessage"},
    {{"5200"}, CW_NOTIFY_MALFORMED, "identity is invalid"},
    {{UPDATE}, CW_NOTIFY_OUT_OF_TURN, "RouteUpdate came before"},
    {{KEEP_ALIVE}, CW_NOTIFY_OUT_OF_TURN, "KeepAlive came before"},
    {{CHALLENGE}, CW_NOTIFY_OUT_OF_TURN, "HelloChallenge"},
    {{RESPONSE}, CW_NOTIFY_OUT_OF_TURN, "HelloResponse"},
    {{HELLO_A, UPDATE}, CW_NOTIFY_OUT_OF_TURN, "RouteUpdate came before"},
    {{HELLO_A, HELLO_A}, CW_NOTIFY_OUT_OF_TURN, "a Hello"},
    {{HELLO_A, CHALLENGE, CHALLENGE}, CW_NOTIFY_OUT_OF_TURN, "HelloChallenge"},
    {{HELLO_A, "5a03 0a0100"}, CW_NOTIFY_BAD_NONCE, "must have 16 to 256"},
    {{HELLO_A, "6200"}, CW_NOTIFY_BAD_SIGNATURE, "wrong key"},
    {{"0802" HELLO_A, "0802" CHALLENGE}, CW_NOTIFY_OUT_OF_TURN, "sequence number 2 came after 2"},
    {{"f20108 0802 12021b0a 1807"}, CW_NOTIFY_NOTHING, "reports: \\x1b\\x0a (code 7)"},
};

TEST_ROWS(a_misdeed_ends_the_session, CW_COUNT(misdeeds))
{
    begin(CW_DPP_MUTUAL);
    for (size_t i = 0; i < CW_COUNT(misdeeds[row].messages) && misdeeds[row].messages[i]; i++)
        receive_hex(&b, misdeeds[row].messages[i]);
    assert_ended(&b, misdeeds[row].code, misdeeds[row].cause);
    ck_assert_uint_eq(flush(&b, NULL), misdeeds[row].code != CW_NOTIFY_NOTHING);
    ck_assert_uint_eq(b.updates, 0);
}

TEST(a_large_message_from_an_unproved_caller_is_not_decoded)
{
    static const uint8_t large[4097];
    begin(CW_DPP_MUTUAL);
    receive(&b, (cw_span){large, sizeof large});
    assert_ended(&b, CW_NOTIFY_LIMIT, "4097 bytes");
}

TEST(a_handshake_has_few_messages)
{
    begin(CW_DPP_MUTUAL);
    receive_hex(&b, HELLO_A);
    for (int i = 0; i < 15; i++)
        receive_hex(&b, KEEP_ALIVE);
    ck_assert_int_eq(b.session.state, CW_SESSION_HANDSHAKE);
    receive_hex(&b, KEEP_ALIVE);
    assert_ended(&b, CW_NOTIFY_LIMIT, "more than 16 messages");
}

TEST(a_slow_import_does_not_run_out_the_hold_timer)
{
    begin(CW_DPP_MUTUAL);
    converse();
    static const uint8_t update[] = {0xaa, 1, 2, 0x0a, 0};
    receive(&b, (cw_span){update, sizeof update});
    ck_assert_ptr_nonnull(cw_session_take_update(&b.session, 29 * CW_SECOND));
    cw_session_tick(&b.session, 31 * CW_SECOND);
    ck_assert_ptr_null(cw_session_take_update(&b.session, 31 * CW_SECOND));
    ck_assert_int_eq(b.session.state, CW_SESSION_ESTABLISHED);
}

TEST(a_malformed_update_ends_the_session)
{
    begin(CW_DPP_MUTUAL);
    converse();
    static const uint8_t update[] = {0xaa, 1, 3, 0x0a, 1, 0xff};
    receive(&b, (cw_span){update, sizeof update});
    ck_assert_ptr_null(cw_session_take_update(&b.session, now));
    assert_ended(&b, CW_NOTIFY_MALFORMED, "not a valid PeerMessage");
}

TEST(a_one_way_initiator_waits_a_hold_time_for_a_quiet_responder)
{
    begin(CW_DPP_ONE_WAY);
    receive_hex(&a, CHALLENGE);
    flush(&a, NULL);
    unsigned keep_alives = 0;
    while (a.session.state == CW_SESSION_HANDSHAKE) {
        keep_alives += flush(&a, NULL);
        cw_session_tick(&a.session, now = cw_session_deadline(&a.session));
    }
    ck_assert_uint_eq(keep_alives, 3);
    ck_assert_int_eq(now, 90 * CW_SECOND);
    assert_ended(&a, CW_NOTIFY_HANDSHAKE_TIMEOUT, "an acknowledgement");
}

TEST(an_update_acknowledges_a_one_way_handshake)
{
    begin(CW_DPP_ONE_WAY);
    receive_hex(&a, CHALLENGE);
    ck_assert_int_eq(receive_hex(&a, UPDATE), CW_SESSION_UPDATE);
    ck_assert(!a.session.peer_binds_nonces);
}

TEST(notices_and_unknown_messages_leave_the_session_up)
{
    begin(CW_DPP_MUTUAL);
    converse();
    ck_assert_int_eq(receive_hex(&b, "ba0300"), CW_SESSION_NOTHING);
    ck_assert_int_eq(receive_hex(&b, "f20106 0801 12026869"), CW_SESSION_NOTICE);
    ck_assert_int_eq(b.session.state, CW_SESSION_ESTABLISHED);
    cw_session_lose(&b.session, "closed");
    assert_ended(&b, CW_NOTIFY_NOTHING, "closed: hi (code 0)");
}

TEST(losing_to_another_stream_is_no_failure)
{
    begin(CW_DPP_MUTUAL);
    converse();
    cw_session_end(&a.session, CW_NOTIFY_DUPLICATE, "duplicate");
    ck_assert_int_eq(receive(&b, cw_session_next(&a.session)), CW_SESSION_NOTHING);
    cw_session_lose(&b.session, "closed");
    assert_ended(&b, CW_NOTIFY_DUPLICATE, "closed: duplicate (code 101)");
    ck_assert_uint_eq(flush(&b, NULL), 0);
}

static const struct {
    cw_dpp_handshake handshake;
    int offer, hold, keep_alive; /* It is in seconds. b offers 30. */
} timings[] = {
    {CW_DPP_MUTUAL, 90, 30, 10}, {CW_DPP_MUTUAL, 9, 9, 3},     {CW_DPP_MUTUAL, 0, 30, 10},
    {CW_DPP_MUTUAL, 1, 3, 1},    {CW_DPP_ONE_WAY, 90, 30, 10}, {CW_DPP_ONE_WAY, 9, 9, 3},
};

TEST_ROWS(keepalives_flow_until_the_hold_timer_expires, CW_COUNT(timings))
{
    a.self.hold_time = timings[row].offer * CW_SECOND;
    begin(timings[row].handshake);
    converse();
    while (b.session.state == CW_SESSION_ESTABLISHED) {
        cw_ticks deadline = cw_session_deadline(&b.session);
        ck_assert_int_le(deadline - now, timings[row].keep_alive * CW_SECOND);
        cw_session_tick(&b.session, deadline - 1);
        ck_assert_uint_eq(flush(&b, NULL), 0);
        cw_session_tick(&b.session, now = deadline);
        ck_assert_uint_eq(flush(&b, NULL), 1);
    }
    ck_assert_int_eq(now, timings[row].hold * CW_SECOND);
    assert_ended(&b, CW_NOTIFY_HOLD_TIMER, "hold timer expired");
}

TEST(a_peer_that_talks_and_never_reads_is_owed_one_keepalive)
{
    begin(CW_DPP_MUTUAL);
    converse();
    for (; now < CW_HOUR; now += 20 * CW_SECOND) {
        cw_session_tick(&b.session, now);
        receive_hex(&b, KEEP_ALIVE);
    }
    ck_assert_int_eq(b.session.state, CW_SESSION_ESTABLISHED);
    ck_assert_uint_eq(flush(&b, NULL), 1);
}

TEST(talking_does_not_prolong_a_handshake)
{
    begin(CW_DPP_MUTUAL);
    now = CW_SESSION_HANDSHAKE_TIME - 1;
    receive_hex(&b, HELLO_A);
    receive_hex(&b, KEEP_ALIVE);
    cw_session_tick(&b.session, now + 1);
    assert_ended(&b, CW_NOTIFY_HANDSHAKE_TIMEOUT, "waiting for a signature");
}
