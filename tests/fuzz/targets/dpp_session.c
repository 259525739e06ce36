/*
 * The input is an octet that picks our role and the handshake, then the peer's messages. A piece of
 * one octet lets time pass, or stands for a true answer to our challenge, which no mutation would
 * find.
 */
#include "dpp/session/session.h"
#include "tests/fuzz/fuzz.h"

typedef Dtn__Peering__V1__PeerMessage peer_message;

typedef struct side {
    cw_session session;
    cw_dpp_handshake handshake;
    cw_ticks now;
    bool proved;
} side;

static cw_session_self self = {{"a.org"}, "ipn:1.1.0", .hold_time = 30 * CW_SECOND};
static cw_private_key peer_key;

static size_t count_patterns(const cw_route_update *update)
{
    size_t count = 0;
    for (size_t i = 0; i < update->n_announcements; i++)
        count += update->announcements[i]->n_patterns;
    for (size_t i = 0; i < update->n_withdrawals; i++)
        count += update->withdrawals[i]->n_patterns;
    return count;
}

/* Our reading in pieces must find what protobuf-c does, which keeps only the last update. */
static void drain(side *us, cw_span bytes)
{
    size_t count = 0;
    for (const cw_route_update *piece; (piece = cw_session_take_update(&us->session, us->now));)
        count += count_patterns(piece);
    peer_message *whole = dtn__peering__v1__peer_message__unpack(NULL, bytes.size, bytes.data);
    if (whole && us->session.state != CW_SESSION_ENDED)
        REQUIRE(count >= count_patterns(whole->update));
    dtn__peering__v1__peer_message__free_unpacked(whole, NULL);
}

static void receive(side *us, cw_span bytes)
{
    cw_session_event event = cw_session_receive(&us->session, bytes, us->now);
    if (event == CW_SESSION_NEEDS_KEYS)
        cw_session_challenge(&us->session, us->handshake, &peer_key.public_key, 1);
    if (event == CW_SESSION_UPDATE) {
        REQUIRE(us->session.state == CW_SESSION_ESTABLISHED);
        drain(us, bytes);
    }
}

static void prove(side *us)
{
    const cw_nonce *nonce = &us->session.our_nonce;
    uint8_t response[4 + CW_SIGNATURE_SIZE] = {0x62, 2 + CW_SIGNATURE_SIZE, 0x0a,
                                               CW_SIGNATURE_SIZE};
    cw_private_key_sign(&peer_key, (cw_span){nonce->bytes, sizeof *nonce}, response + 4);
    us->proved = true;
    receive(us, (cw_span){response, sizeof response});
}

static void check(side *us)
{
    cw_session *session = &us->session;
    bool needs_proof = !session->initiator || us->handshake == CW_DPP_MUTUAL;
    REQUIRE(session->state != CW_SESSION_ESTABLISHED || us->proved || !needs_proof);
    REQUIRE(session->state == CW_SESSION_ENDED || cw_session_deadline(session) != CW_NEVER);
    REQUIRE(fuzz_is_safe_text(session->identity) && fuzz_is_safe_text(session->speaker) &&
            fuzz_is_safe_text(session->notice));

    size_t count = 0;
    for (cw_span bytes; (bytes = cw_session_next(session)).size;) {
        peer_message *sent = dtn__peering__v1__peer_message__unpack(NULL, bytes.size, bytes.data);
        REQUIRE(sent && ++count <= 5);
        if (sent->payload_case == DTN__PEERING__V1__PEER_MESSAGE__PAYLOAD_RESPONSE)
            REQUIRE(session->initiator || us->proved);
        if (sent->payload_case == DTN__PEERING__V1__PEER_MESSAGE__PAYLOAD_NOTIFICATION)
            REQUIRE(fuzz_is_safe_text(sent->notification->message));
        dtn__peering__v1__peer_message__free_unpacked(sent, NULL);
    }
}

FUZZ(dpp_session)
{
    static bool keyed;
    if (!keyed) {
        cw_private_key_generate(&self.key);
        cw_private_key_generate(&peer_key);
        keyed = true;
    }
    uint64_t choice = fuzz_number(&input, 1);
    side us = {.handshake = choice & 1};
    if (choice & 2)
        cw_session_initiate(&us.session, &self, &(cw_domain){"b.org"}, us.handshake, 0);
    else
        cw_session_respond(&us.session, &self, 0);

    for (cw_buffer *piece = NULL; fuzz_next(&input, &piece);) {
        if (us.session.state == CW_SESSION_ENDED)
            continue;
        if (piece->size != 1)
            receive(&us, cw_buffer_span(piece));
        else if (piece->data[0] == 0)
            prove(&us);
        else
            cw_session_tick(&us.session, us.now += piece->data[0] * CW_SECOND / 4);
        check(&us);
    }
    cw_session_free(&us.session);
}
