/*
 * A session is the state machine of one Peer stream: handshake, keepalives and Notifications. It
 * does no I/O and reads no clock. Its owner feeds it messages and time, and takes its messages when
 * the stream has room. At most one message of each kind is pending, so a peer that stops reading
 * costs no memory.
 */
#pragma once

#include "dpp/identity/nonce.h"
#include "dpp/session/update.h"
#include "dpp/settings.h"

#define CW_SESSION_HANDSHAKE_TIME (15 * CW_SECOND)

/* The draft assigns no Notification codes. Ours are public: add to them, and never renumber. */
typedef enum cw_notification_code {
    CW_NOTIFY_NOTHING = 0, /* This ends a session without a Notification. */
    CW_NOTIFY_MALFORMED = 1,
    CW_NOTIFY_OUT_OF_TURN = 2,
    CW_NOTIFY_UNKNOWN_PEER = 3,
    CW_NOTIFY_LOOKUP_FAILED = 4,
    CW_NOTIFY_BAD_SIGNATURE = 5,
    CW_NOTIFY_BAD_NONCE = 6,
    CW_NOTIFY_HANDSHAKE_TIMEOUT = 7,
    CW_NOTIFY_HOLD_TIMER = 8,
    CW_NOTIFY_LIMIT = 9,
    CW_NOTIFY_TLS = 10,
    /* From here on nothing is wrong, and the level is INFO. */
    CW_NOTIFY_SHUTDOWN = 100,
    CW_NOTIFY_DUPLICATE = 101,
    CW_NOTIFY_RECONFIGURED = 102,
    CW_NOTIFY_DISABLED = 103,
} cw_notification_code;

typedef enum cw_session_state {
    CW_SESSION_HANDSHAKE,
    CW_SESSION_ESTABLISHED,
    CW_SESSION_ENDED, /* Send what cw_session_next still gives, and close the stream. */
} cw_session_state;

/* An event says what a received message asks of the owner, beyond looking at the state. */
typedef enum cw_session_event {
    CW_SESSION_NOTHING,
    CW_SESSION_NEEDS_KEYS, /* Answer with cw_session_challenge or cw_session_end. */
    CW_SESSION_UPDATE,     /* Drain cw_session_take_update before the next message. */
    CW_SESSION_NOTICE,     /* An INFO or WARNING is in `notice`. */
} cw_session_event;

/* This is our own identity. It outlives its sessions, and its key may change under them. */
typedef struct cw_session_self {
    cw_domain domain;
    char *speaker;
    cw_private_key key;
    cw_duration hold_time;
} cw_session_self;

typedef struct cw_session {
    /*
     * The owner may read these. Text from the peer is escaped, except `identity`, which is checked.
     */
    cw_session_state state;
    bool initiator;
    bool accepted; /* The peer has shown that it accepts our proof, or it asks for none. */
    cw_domain peer;
    /* It is the peer's domain, or the EID that its Hello gave. */
    char identity[CW_DOMAIN_MAX + 16];
    char speaker[256];      /* It is empty if the peer gave none. */
    bool peer_binds_nonces; /* A peer that does so understands Causeway's extensions. */
    cw_duration hold_time;
    char notice[256];
    cw_notification_code code; /* It is set once the session has ended. */
    cw_error cause;

    const cw_session_self *self;
    cw_dpp_handshake handshake;
    struct {
        bool hello, challenge, response, keep_alive, notification;
    } owed;
    int32_t notice_code;
    /*
     * In order: its Hello came, we challenged it, we checked its signature, and we signed its
     * nonce.
     */
    bool greeted, challenged, verified, answered;
    cw_nonce our_nonce;
    uint8_t peer_nonce[CW_NONCE_MAX];
    size_t peer_nonce_size;
    cw_public_key *keys;
    size_t key_count;
    uint64_t sent, received; /* These are sequence numbers. */
    cw_duration offer, keep_alive_interval;
    cw_ticks expires, keep_alive_due;
    unsigned handshake_messages;
    cw_update_reader reader;
    uint8_t *wire;
    size_t wire_capacity;
} cw_session;

void cw_session_initiate(cw_session *session, const cw_session_self *self, const cw_domain *peer,
                         cw_dpp_handshake handshake, cw_ticks now);
void cw_session_respond(cw_session *session, const cw_session_self *self, cw_ticks now);
void cw_session_free(cw_session *session);

/* Any fault in the message ends the session. An update's `bytes` must last until it is drained. */
cw_session_event cw_session_receive(cw_session *session, cw_span bytes, cw_ticks now);

/*
 * Returns the next piece of the update that was received, which lasts until the next call. Returns
 * NULL after the last, or if the piece is malformed, which ends the session.
 */
const cw_route_update *cw_session_take_update(cw_session *session, cw_ticks now);

/* Admits `peer` and asks it to prove that it holds one of `keys`, which are copied. */
void cw_session_challenge(cw_session *session, cw_dpp_handshake handshake,
                          const cw_public_key *keys, size_t key_count);

/* Call cw_session_tick at the deadline. Any call may move it. */
cw_ticks cw_session_deadline(const cw_session *session);
void cw_session_tick(cw_session *session, cw_ticks now);

/* Ends the session and tells the peer why. Only the first cause counts. */
__attribute__((format(printf, 3, 4))) void
cw_session_end(cw_session *session, cw_notification_code code, const char *format, ...);

/*
 * Call this when the stream is gone. If the peer's last message was a notice, that is added to the
 * cause.
 */
void cw_session_lose(cw_session *session, const char *cause);

/*
 * The first returns the next pending message, or an empty span. The second packs an update, and
 * needs an established session with nothing pending. The bytes last until the next call of either.
 */
cw_span cw_session_next(cw_session *session);
cw_span cw_session_wrap(cw_session *session, const cw_route_update *update);
