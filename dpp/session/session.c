/* This file handles a session's incoming messages and timers. output.c packs what it sends. */
#include "dpp/session/session.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/text.h"

#define ONE_WAY_ADVICE "if it does not speak the mutual handshake, set `handshake: one-way`"

enum {
    /* Decoding multiplies a message's size, so one from an unauthenticated caller must be small. */
    UNPROVED_MESSAGE_MAX = 4096,
    MESSAGE_MAX = 4 << 20,
    HANDSHAKE_MESSAGES_MAX = 16,
};

void cw_session_respond(cw_session *session, const cw_session_self *self, cw_ticks now)
{
    *session = (cw_session){
        .self = self,
        .hold_time = self->hold_time,
        .expires = now + CW_SESSION_HANDSHAKE_TIME,
        .keep_alive_due = CW_NEVER,
    };
}

void cw_session_initiate(cw_session *session, const cw_session_self *self, const cw_domain *peer,
                         cw_dpp_handshake handshake, cw_ticks now)
{
    cw_session_respond(session, self, now);
    session->initiator = true;
    session->peer = *peer;
    snprintf(session->identity, sizeof session->identity, "%s", peer->name);
    session->handshake = handshake;
    session->owed.hello = true;
}

void cw_session_free(cw_session *session)
{
    cw_update_free(&session->reader);
    free(session->keys);
    free(session->wire);
}

void cw_session_end(cw_session *session, cw_notification_code code, const char *format, ...)
{
    if (session->state == CW_SESSION_ENDED)
        return;
    cw_error cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause.message, sizeof cause.message, format, arguments);
    va_end(arguments);
    cw_text_escape(session->cause.message, sizeof session->cause.message, cause.message,
                   strlen(cause.message));
    session->state = CW_SESSION_ENDED;
    session->code = code;
    memset(&session->owed, 0, sizeof session->owed);
    session->owed.notification = code != CW_NOTIFY_NOTHING;
}

void cw_session_lose(cw_session *session, const char *cause)
{
    bool duplicate = session->notice[0] && session->notice_code == CW_NOTIFY_DUPLICATE;
    cw_session_end(session, duplicate ? CW_NOTIFY_DUPLICATE : CW_NOTIFY_NOTHING, "%s%s%s", cause,
                   session->notice[0] ? ": " : "", session->notice);
    session->owed.notification = false;
}

static bool is_mutual(const cw_session *session)
{
    return session->handshake == CW_DPP_MUTUAL;
}

/* The draft allows at most a third of the hold time, so this leaves room for a late timer. */
static void start_keep_alives(cw_session *session, cw_duration hold_time, cw_ticks now)
{
    session->keep_alive_interval = hold_time * 3 / 10;
    session->keep_alive_due = now + session->keep_alive_interval;
}

/*
 * The draft defines no acknowledgement, so a responder with no routes may say nothing until its
 * first KeepAlive is due. Meanwhile its hold timer runs.
 */
static void await_acknowledgement(cw_session *session, cw_ticks now)
{
    session->expires = CW_MAX(session->expires, now + session->hold_time);
    start_keep_alives(session, session->hold_time, now);
}

static void establish(cw_session *session, cw_ticks now)
{
    cw_duration theirs = session->offer ? session->offer : session->hold_time;
    session->hold_time = CW_MAX(CW_MIN(theirs, session->hold_time), CW_DPP_HOLD_TIME_MIN);
    start_keep_alives(session, session->hold_time, now);
    session->expires = now + session->hold_time;
    session->owed.keep_alive = true;
    session->state = CW_SESSION_ESTABLISHED;
    session->accepted = !session->initiator && !is_mutual(session);
}

/* Signs the peer's nonce once that is safe, and finishes the handshake once both sides are done. */
static void advance(cw_session *session, cw_ticks now)
{
    /*
     * A responder signs only for a verified caller. Otherwise anyone could have it answer another
     * domain's challenge.
     */
    if (session->peer_nonce_size && !session->answered && (session->initiator || session->verified))
        session->answered = session->owed.response = true;
    if (session->verified && (session->answered || !is_mutual(session)))
        establish(session, now);
    else if (session->answered && !is_mutual(session))
        await_acknowledgement(session, now);
}

static bool read_identity(cw_session *session, const char *identity)
{
    cw_domain domain;
    cw_error error;
    if (!cw_domain_parse(identity, &domain, &error)) {
        cw_session_end(session, CW_NOTIFY_MALFORMED, "the Hello's identity is invalid: %s",
                       error.message);
        return false;
    }
    if (session->initiator && strcmp(domain.name, session->peer.name) != 0) {
        cw_session_end(session, CW_NOTIFY_UNKNOWN_PEER, "dialled %s, and %s answered",
                       session->peer.name, domain.name);
        return false;
    }
    session->peer = domain;
    snprintf(session->identity, sizeof session->identity, "%s%s",
             strchr(identity, ':') ? "dtn://" : "", domain.name);
    return true;
}

static cw_session_event on_hello(cw_session *session, const Dtn__Peering__V1__Hello *hello)
{
    if (session->greeted || session->state != CW_SESSION_HANDSHAKE) {
        cw_session_end(session, CW_NOTIFY_OUT_OF_TURN, "a Hello came out of turn");
        return CW_SESSION_NOTHING;
    }
    if (!read_identity(session, hello->local_ad_id))
        return CW_SESSION_NOTHING;
    session->greeted = true;
    session->offer = CW_MIN(hello->hold_time_seconds * CW_SECOND, CW_DPP_HOLD_TIME_MAX);
    cw_text_escape(session->speaker, sizeof session->speaker, hello->speaker_node_id,
                   strlen(hello->speaker_node_id));
    if (strcmp(session->peer.name, session->self->domain.name) == 0 &&
        strcmp(hello->speaker_node_id, session->self->speaker) == 0) {
        cw_session_end(session, CW_NOTIFY_UNKNOWN_PEER,
                       "the far end has our own domain and node ID");
        return CW_SESSION_NOTHING;
    }
    return session->initiator && !is_mutual(session) ? CW_SESSION_NOTHING : CW_SESSION_NEEDS_KEYS;
}

void cw_session_challenge(cw_session *session, cw_dpp_handshake handshake,
                          const cw_public_key *keys, size_t key_count)
{
    if (session->state != CW_SESSION_HANDSHAKE || session->challenged)
        return;
    session->keys = cw_resize(NULL, key_count, sizeof *keys);
    memcpy(session->keys, keys, key_count * sizeof *keys);
    session->key_count = key_count;
    session->our_nonce = cw_nonce_make(&session->self->domain, &session->peer);
    session->challenged = session->owed.challenge = true;
    if (!session->initiator) {
        session->handshake = handshake;
        session->owed.hello = is_mutual(session);
    }
}

static void on_challenge(cw_session *session, cw_span nonce, cw_ticks now)
{
    cw_error error;
    if (session->peer_nonce_size || session->state != CW_SESSION_HANDSHAKE ||
        !(session->initiator || session->greeted)) {
        cw_session_end(session, CW_NOTIFY_OUT_OF_TURN, "a HelloChallenge came out of turn");
    } else if (!cw_nonce_check(nonce, &session->peer, &session->self->domain, &error)) {
        cw_session_end(session, CW_NOTIFY_BAD_NONCE, "refused to sign: %s", error.message);
    } else {
        memcpy(session->peer_nonce, nonce.data, nonce.size);
        session->peer_nonce_size = nonce.size;
        session->peer_binds_nonces = cw_nonce_is_bound(nonce);
        advance(session, now);
    }
}

static void on_response(cw_session *session, cw_span signature, cw_ticks now)
{
    if (!session->challenged || session->verified) {
        cw_session_end(session, CW_NOTIFY_OUT_OF_TURN, "a HelloResponse came out of turn");
        return;
    }
    cw_span nonce = {session->our_nonce.bytes, sizeof session->our_nonce.bytes};
    for (size_t i = 0; i < session->key_count && !session->verified; i++)
        session->verified = cw_public_key_verify(&session->keys[i], nonce, signature);
    if (session->verified)
        advance(session, now);
    else
        cw_session_end(session, CW_NOTIFY_BAD_SIGNATURE,
                       "wrong key: the signature matches no key of %s (%zu tried)",
                       session->peer.name, session->key_count);
}

/* A KeepAlive or RouteUpdate says that the peer takes the handshake to be over. */
static void on_early_traffic(cw_session *session, bool is_update, cw_ticks now)
{
    bool proved_ourselves = session->initiator && session->answered;
    if (proved_ourselves && !is_mutual(session))
        establish(session, now);
    else if (proved_ourselves && !session->greeted)
        cw_session_end(session, CW_NOTIFY_OUT_OF_TURN, "%s sent no Hello: " ONE_WAY_ADVICE,
                       session->peer.name);
    else if (is_update && session->verified && !session->initiator)
        cw_session_end(session, CW_NOTIFY_OUT_OF_TURN, "%s sent no challenge: " ONE_WAY_ADVICE,
                       session->peer.name);
    else if (is_update || !session->greeted)
        cw_session_end(session, CW_NOTIFY_OUT_OF_TURN, "a %s came before the handshake was over",
                       is_update ? "RouteUpdate" : "KeepAlive");
}

static cw_session_event on_notification(cw_session *session,
                                        const Dtn__Peering__V1__Notification *notification)
{
    char text[sizeof session->notice - sizeof " (code -2147483648)"];
    cw_text_escape(text, sizeof text, notification->message, strlen(notification->message));
    snprintf(session->notice, sizeof session->notice, "%s (code %" PRId32 ")", text,
             notification->code);
    if (notification->level == DTN__PEERING__V1__NOTIFICATION__LEVEL__ERROR) {
        cw_session_end(session, CW_NOTIFY_NOTHING, "the peer reports: %s", session->notice);
        return CW_SESSION_NOTHING;
    }
    /* Only a peer that binds its nonces is known to share our codes. */
    int32_t code = session->peer_binds_nonces ? notification->code : CW_NOTIFY_NOTHING;
    session->notice_code = code;
    bool explains_the_close = code >= CW_NOTIFY_SHUTDOWN && code <= CW_NOTIFY_DISABLED;
    return explains_the_close ? CW_SESSION_NOTHING : CW_SESSION_NOTICE;
}

static cw_span span_of(ProtobufCBinaryData bytes)
{
    return (cw_span){bytes.data, bytes.len};
}

static cw_session_event dispatch(cw_session *session, const Dtn__Peering__V1__PeerMessage *message,
                                 cw_ticks now)
{
    bool is_update = message->payload_case == DTN__PEERING__V1__PEER_MESSAGE__PAYLOAD_UPDATE;
    switch (message->payload_case) {
    case DTN__PEERING__V1__PEER_MESSAGE__PAYLOAD_HELLO:
        return on_hello(session, message->hello);
    case DTN__PEERING__V1__PEER_MESSAGE__PAYLOAD_CHALLENGE:
        on_challenge(session, span_of(message->challenge->nonce), now);
        break;
    case DTN__PEERING__V1__PEER_MESSAGE__PAYLOAD_RESPONSE:
        on_response(session, span_of(message->response->signature), now);
        break;
    case DTN__PEERING__V1__PEER_MESSAGE__PAYLOAD_KEEP_ALIVE:
    case DTN__PEERING__V1__PEER_MESSAGE__PAYLOAD_UPDATE:
        if (session->state == CW_SESSION_HANDSHAKE)
            on_early_traffic(session, is_update, now);
        session->accepted |= session->state == CW_SESSION_ESTABLISHED;
        break;
    case DTN__PEERING__V1__PEER_MESSAGE__PAYLOAD_NOTIFICATION:
        return on_notification(session, message->notification);
    default:
        break; /* This is a message of a later revision. */
    }
    return is_update && session->state == CW_SESSION_ESTABLISHED ? CW_SESSION_UPDATE
                                                                 : CW_SESSION_NOTHING;
}

/* Returns NULL if it ended the session. */
static const Dtn__Peering__V1__PeerMessage *decode(cw_session *session, cw_span bytes)
{
    if (!session->initiator && !session->verified && bytes.size > UNPROVED_MESSAGE_MAX) {
        cw_session_end(session, CW_NOTIFY_LIMIT, "a message of %zu bytes came before any proof",
                       bytes.size);
        return NULL;
    }
    if (bytes.size > MESSAGE_MAX) {
        cw_session_end(session, CW_NOTIFY_LIMIT,
                       "a message of %zu bytes is over the limit of %d MiB", bytes.size,
                       MESSAGE_MAX >> 20);
        return NULL;
    }
    if (session->state == CW_SESSION_HANDSHAKE &&
        ++session->handshake_messages > HANDSHAKE_MESSAGES_MAX) {
        cw_session_end(session, CW_NOTIFY_LIMIT, "the handshake took more than %d messages",
                       HANDSHAKE_MESSAGES_MAX);
        return NULL;
    }
    cw_error error;
    const Dtn__Peering__V1__PeerMessage *message = cw_update_open(&session->reader, bytes, &error);
    if (!message) {
        cw_session_end(session, CW_NOTIFY_MALFORMED, "%s", error.message);
        return NULL;
    }
    if (message->sequence_number != 0 && message->sequence_number <= session->received) {
        cw_session_end(session, CW_NOTIFY_OUT_OF_TURN,
                       "sequence number %" PRIu64 " came after %" PRIu64, message->sequence_number,
                       session->received);
        return NULL;
    }
    session->received = CW_MAX(session->received, message->sequence_number);
    return message;
}

cw_session_event cw_session_receive(cw_session *session, cw_span bytes, cw_ticks now)
{
    const Dtn__Peering__V1__PeerMessage *message =
        session->state == CW_SESSION_ENDED ? NULL : decode(session, bytes);
    if (!message)
        return CW_SESSION_NOTHING;
    session->notice[0] = '\0';
    if (session->state == CW_SESSION_ESTABLISHED)
        session->expires = now + session->hold_time;
    cw_session_event event = dispatch(session, message, now);
    if (event != CW_SESSION_UPDATE)
        cw_update_free(&session->reader);
    return event;
}

const cw_route_update *cw_session_take_update(cw_session *session, cw_ticks now)
{
    if (cw_update_is_done(&session->reader)) {
        cw_update_free(&session->reader);
        return NULL;
    }
    /* The peer's KeepAlives wait behind this update, so importing it restarts the hold timer. */
    session->expires = now + session->hold_time;
    cw_error error;
    const cw_route_update *piece = cw_update_next(&session->reader, &error);
    if (!piece)
        cw_session_end(session, CW_NOTIFY_MALFORMED, "%s", error.message);
    return piece;
}

static const char *awaited(const cw_session *session)
{
    if (session->initiator && session->owed.hello)
        return "a connection";
    if (session->initiator && !session->answered)
        return "a challenge";
    if (session->initiator && !is_mutual(session))
        return "an acknowledgement";
    if (!session->greeted)
        return session->initiator ? "a Hello: " ONE_WAY_ADVICE : "a Hello";
    if (!session->challenged)
        return "DNS";
    return session->verified ? "a challenge: " ONE_WAY_ADVICE : "a signature";
}

cw_ticks cw_session_deadline(const cw_session *session)
{
    return session->state == CW_SESSION_ENDED ? CW_NEVER
                                              : CW_MIN(session->expires, session->keep_alive_due);
}

void cw_session_tick(cw_session *session, cw_ticks now)
{
    if (now < cw_session_deadline(session))
        return;
    if (now >= session->expires && session->state == CW_SESSION_HANDSHAKE) {
        cw_session_end(session, CW_NOTIFY_HANDSHAKE_TIMEOUT, "timeout while waiting for %s",
                       awaited(session));
    } else if (now >= session->expires) {
        cw_session_end(session, CW_NOTIFY_HOLD_TIMER,
                       "the hold timer expired: no message for %" PRId64 " s",
                       session->hold_time / CW_SECOND);
    } else {
        session->owed.keep_alive = true;
        session->keep_alive_due = now + session->keep_alive_interval;
    }
}
