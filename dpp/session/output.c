/*
 * This file packs what a session sends. It casts const away for protobuf-c, which changes nothing
 * that it packs.
 */
#include "base/memory.h"
#include "dpp/session/session.h"

/* This makes a PeerMessage whose payload of this KIND is `value`. */
#define ENVELOPE(KIND, field, value)                                                  \
    (&(Dtn__Peering__V1__PeerMessage){                                                \
        .base = PROTOBUF_C_MESSAGE_INIT(&dtn__peering__v1__peer_message__descriptor), \
        .payload_case = DTN__PEERING__V1__PEER_MESSAGE__PAYLOAD_##KIND,               \
        .field = (value)})

static cw_span pack(cw_session *session, Dtn__Peering__V1__PeerMessage *message)
{
    message->sequence_number = ++session->sent;
    size_t size = dtn__peering__v1__peer_message__get_packed_size(message);
    session->wire = cw_grow(session->wire, &session->wire_capacity, size, 1);
    return (cw_span){session->wire, dtn__peering__v1__peer_message__pack(message, session->wire)};
}

static cw_span pack_hello(cw_session *session)
{
    Dtn__Peering__V1__Hello hello = DTN__PEERING__V1__HELLO__INIT;
    hello.local_ad_id = (char *)session->self->domain.name;
    hello.speaker_node_id = session->self->speaker;
    hello.hold_time_seconds = (uint32_t)(session->hold_time / CW_SECOND);
    return pack(session, ENVELOPE(HELLO, hello, &hello));
}

static cw_span pack_challenge(cw_session *session)
{
    Dtn__Peering__V1__HelloChallenge challenge = DTN__PEERING__V1__HELLO_CHALLENGE__INIT;
    challenge.nonce = (ProtobufCBinaryData){sizeof(cw_nonce), session->our_nonce.bytes};
    return pack(session, ENVELOPE(CHALLENGE, challenge, &challenge));
}

static cw_span pack_response(cw_session *session)
{
    uint8_t signature[CW_SIGNATURE_SIZE];
    cw_private_key_sign(&session->self->key,
                        (cw_span){session->peer_nonce, session->peer_nonce_size}, signature);
    Dtn__Peering__V1__HelloResponse response = DTN__PEERING__V1__HELLO_RESPONSE__INIT;
    response.signature = (ProtobufCBinaryData){sizeof signature, signature};
    return pack(session, ENVELOPE(RESPONSE, response, &response));
}

static cw_span pack_keep_alive(cw_session *session)
{
    Dtn__Peering__V1__KeepAlive keep_alive = DTN__PEERING__V1__KEEP_ALIVE__INIT;
    return pack(session, ENVELOPE(KEEP_ALIVE, keep_alive, &keep_alive));
}

static cw_span pack_notification(cw_session *session)
{
    Dtn__Peering__V1__Notification notification = DTN__PEERING__V1__NOTIFICATION__INIT;
    notification.level = session->code >= CW_NOTIFY_SHUTDOWN
                             ? DTN__PEERING__V1__NOTIFICATION__LEVEL__INFO
                             : DTN__PEERING__V1__NOTIFICATION__LEVEL__ERROR;
    notification.message = session->cause.message;
    notification.code = (int32_t)session->code;
    return pack(session, ENVELOPE(NOTIFICATION, notification, &notification));
}

static bool settle(bool *owed)
{
    bool was_owed = *owed;
    *owed = false;
    return was_owed;
}

cw_span cw_session_next(cw_session *session)
{
    if (settle(&session->owed.hello))
        return pack_hello(session);
    if (settle(&session->owed.challenge))
        return pack_challenge(session);
    if (settle(&session->owed.response))
        return pack_response(session);
    if (settle(&session->owed.keep_alive))
        return pack_keep_alive(session);
    if (settle(&session->owed.notification))
        return pack_notification(session);
    return (cw_span){0};
}

cw_span cw_session_wrap(cw_session *session, const cw_route_update *update)
{
    return pack(session, ENVELOPE(UPDATE, update, (cw_route_update *)update));
}
