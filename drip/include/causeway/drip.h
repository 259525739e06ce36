/*
 * This library signs and checks drone Remote ID with DRIP (RFC 9575). Link with `pkg-config
 * causeway-drip`.
 *
 * The library does no I/O and reads no clock. Times are microseconds since 1970 UTC. One thread at
 * a time may use an object, and a callback must not call the object that it came from.
 *
 * Structs that the library hands to a callback last until it returns, and may gain members in later
 * releases. So may a struct that begins with `struct_size`: zero it and set that to its sizeof.
 * Zero is the default of every other member.
 */
#ifndef CAUSEWAY_DRIP_H
#define CAUSEWAY_DRIP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CW_DRIP_API __attribute__((visibility("default")))

#ifdef __cplusplus
extern "C" {
#endif

enum {
    CW_DRIP_KEY_SIZE = 32,     /* This is the size of an Ed25519 public key or seed. */
    CW_DRIP_MESSAGE_SIZE = 25, /* This is the size of an ASTM F3411 message. */
    CW_DRIP_ENDORSEMENT_SIZE = 136
};

/* This says why a call failed. Every call accepts NULL instead. */
typedef struct cw_drip_problem {
    char message[512];
} cw_drip_problem;

/* This is a DRIP Entity Tag (RFC 9374). It is an IPv6 address, so inet_ntop prints it. */
typedef struct cw_det {
    uint8_t bytes[16];
} cw_det;

/* A frame is one message or Message Pack on the air. */
typedef struct cw_drip_frame {
    size_t struct_size;
    const uint8_t *data;
    size_t size;
    int64_t time;
    const uint8_t *counter; /* It is the octet that came before `data`, or NULL. */
    const uint8_t *address; /* It is the sender's six octets, or NULL. */

    /*
     * If there are several observers, this names the one that heard it. Their senders are kept
     * apart.
     */
    const char *observer;

    /*
     * These say where it was heard, in degrees, and how many metres away its sender can be. A range
     * of 0 means any distance.
     */
    double latitude, longitude, range;
} cw_drip_frame;

/* ---- Issuing ---- */

typedef struct cw_drip_identity {
    cw_det det;
    uint8_t seed[CW_DRIP_KEY_SIZE]; /* Keep the seed secret. */
    uint8_t key[CW_DRIP_KEY_SIZE];
} cw_drip_identity;

/* `raa` and `hda` are below 16384. A NULL `seed` makes a new key. */
CW_DRIP_API bool cw_drip_identity_make(cw_drip_identity *identity, const uint8_t *seed,
                                       unsigned raa, unsigned hda, cw_drip_problem *problem);

typedef struct cw_drip_endorsement {
    uint8_t bytes[CW_DRIP_ENDORSEMENT_SIZE];
} cw_drip_endorsement;

/* Fails unless `key` is the child's, and the child lies directly below the parent. */
CW_DRIP_API bool cw_drip_endorse(const cw_drip_identity *parent, const cw_det *child,
                                 const uint8_t *key, int64_t from, int64_t until,
                                 cw_drip_endorsement *endorsement, cw_drip_problem *problem);

/* ---- Transmitting: nothing is allocated after cw_drip_transmitter_new ---- */

typedef struct cw_drip_transmitter cw_drip_transmitter;

typedef struct cw_drip_transmitter_options {
    size_t struct_size;
    const cw_drip_identity *identity;

    /*
     * The endorsements may be in any order. The aircraft's own is required; those above it are sent
     * if they are here. Of several for one DET, each cycle takes the longest lasting of those that
     * are valid then.
     */
    const cw_drip_endorsement *chain;
    size_t chain_length;

    /* This picks Message Packs (Bluetooth 5, Wi-Fi) instead of single messages (Bluetooth 4). */
    bool extended;
    int64_t validity; /* Each signature lasts this long. The default is 2 minutes. */

    /* This is required. It gets each frame with the time at which to send it. */
    void (*send)(void *context, const cw_drip_frame *frame);
    void *context;
} cw_drip_transmitter_options;

/* Copies all that it needs. */
CW_DRIP_API cw_drip_transmitter *cw_drip_transmitter_new(const cw_drip_transmitter_options *options,
                                                         cw_drip_problem *problem);

/* Accepts NULL. */
CW_DRIP_API void cw_drip_transmitter_free(cw_drip_transmitter *transmitter);

/* Takes a Basic ID, Location, Self ID, System or Operator ID, to send until another replaces it. */
CW_DRIP_API bool cw_drip_transmitter_update(cw_drip_transmitter *transmitter,
                                            const uint8_t *message, cw_drip_problem *problem);

/* Call it once a second: it signs, and sends the frames of the second that starts at `now`. */
CW_DRIP_API bool cw_drip_transmitter_cycle(cw_drip_transmitter *transmitter, int64_t now,
                                           cw_drip_problem *problem);

/* ---- Observing ---- */

typedef struct cw_drip_observer cw_drip_observer;

/* The units are degrees, metres and metres a second. Whatever the sender does not know is NaN. */
typedef struct cw_drip_location {
    double latitude, longitude;
    double altitude, pressure_altitude, height;
    double direction, speed, climb;
    double seconds; /* These are seconds past the hour. */
    unsigned status;
} cw_drip_location;

typedef struct cw_drip_system {
    double latitude, longitude, altitude; /* This is the operator's position. */
    double area_radius, area_ceiling, area_floor;
    unsigned area_count, eu_category, eu_class;
    int64_t time; /* It is 0 if it is not given. */
    /* It is 0 for undeclared and 1 for the EU's. With any other than 1, both EU members are 0. */
    unsigned classification;
} cw_drip_system;

/* These are the states of RFC 9575, appendix A. */
typedef enum cw_drip_state {
    CW_DRIP_NONE,
    CW_DRIP_PARTIAL,
    CW_DRIP_UNSUPPORTED,
    CW_DRIP_UNVERIFIABLE,
    CW_DRIP_VERIFIED,
    CW_DRIP_TRUSTED,
    CW_DRIP_UNVERIFIED,
    CW_DRIP_QUESTIONABLE,
    CW_DRIP_CONFLICTING
} cw_drip_state;

/* Returns the name in lower case, such as "verified". */
CW_DRIP_API const char *cw_drip_state_name(cw_drip_state state);

typedef struct cw_drip_uas_id {
    const char *text;
    unsigned type; /* This is F3411's ID Type, such as 1 for a serial number. */
    bool verified;
} cw_drip_uas_id;

/*
 * A sender is one flight of one identity from one address. Another DET or UAS ID starts another
 * sender, as do 5 minutes of silence or, once it has signed, a minute without a signature.
 *
 * A pointer is NULL while that is not known. Text is UTF-8 that is safe to print.
 */
typedef struct cw_drip_sender {
    void *tag; /* This is yours. It starts as NULL, and is the only member that you may set. */
    cw_drip_state state;
    const char *reason; /* It is the first failure, or else what stands in the way of Verified. */
    const char *observer;
    const uint8_t *address;
    const cw_det *det;
    const char *uas_id; /* It comes from the first Basic ID that holds no DET. */
    const char *operator_id, *description;
    const cw_drip_system *system;

    /* This is the latest location that was verified, or if none was, the latest that was heard. */
    const cw_drip_location *location;
    int64_t location_time;
    bool location_verified;

    int64_t first_heard, last_heard;
    uint64_t frames;

    uint64_t number; /* No other sender of this observer has had it. */
    /* A signature of `det` has passed. Senders that have so proved one DET are one aircraft. */
    bool det_verified;
    bool operator_id_verified, description_verified, system_verified;
    const cw_drip_uas_id *uas_ids; /* These are all Basic IDs that hold no DET. */
    size_t uas_id_count;
} cw_drip_sender;

/* These are the SAM Types. */
typedef enum cw_drip_kind {
    CW_DRIP_LINK = 1,
    CW_DRIP_WRAPPER,
    CW_DRIP_MANIFEST,
    CW_DRIP_FRAME
} cw_drip_kind;

typedef enum cw_drip_signature {
    CW_DRIP_NO_KEY,
    CW_DRIP_VALID,
    CW_DRIP_INVALID
} cw_drip_signature;

typedef enum cw_drip_verdict {
    CW_DRIP_UNDECIDED,
    CW_DRIP_PASSED,
    CW_DRIP_FAILED
} cw_drip_verdict;

/* This is a complete authentication message. */
typedef struct cw_drip_auth {
    cw_drip_kind kind;
    cw_det det; /* This is the child of a Link, and otherwise the signer. */
    /* Both DETs and the validity are zero if the message is too short to hold them. */
    cw_det signer;
    int64_t time, valid_from, valid_until;
    cw_drip_signature signature;
    cw_drip_verdict verdict;
    const char *reason; /* It is NULL if it passed. */
    bool in_time;
    bool repaired; /* A lost page was rebuilt. */
    bool held;     /* It was reported before, and a key or an endorsement has come since. */

    /* For a Manifest, these count the messages that it lists, and those of them that were heard. */
    unsigned listed, matched;
    bool follows;    /* Its Previous hash is that of the Manifest heard before it. */
    bool link_known; /* Its Link hash is that of an endorsement that the observer has. */
} cw_drip_auth;

/*
 * This is an ASTM message, or the evidence of a Frame (its Frame Type first), with the time when it
 * was heard.
 */
typedef struct cw_drip_content {
    const uint8_t *data;
    size_t size;
    int64_t time;
    const cw_drip_location *location; /* It is NULL unless the message is a Location. */
} cw_drip_content;

/* Every callback is optional. */
typedef struct cw_drip_observer_options {
    size_t struct_size;
    /* A sender's clock may differ this much from the observer's. The default is 10 seconds. */
    int64_t tolerance;
    /* The default is 1024. The limits on keys and on held messages are four times this. */
    size_t max_senders;
    void *context;

    void (*on_auth)(void *context, const cw_drip_sender *sender, const cw_drip_auth *auth);

    /*
     * This is called when a sender appears or changes state, and with `last` when it is forgotten.
     */
    void (*on_sender)(void *context, cw_drip_sender *sender, bool last);

    /* This gets each position as it is heard, and again if it is verified. */
    void (*on_location)(void *context, cw_drip_sender *sender, const cw_drip_content *content,
                        bool verified);

    /* The key or the endorsement of `det` is missing. It may be asked for again and again. */
    void (*on_unknown)(void *context, const cw_det *det);

    /*
     * This is your own check of validly signed content, such as against a radar track. FAILED
     * rejects the message; PASSED counts as a fresh Location does; UNDECIDED leaves it to the
     * built-in checks.
     */
    cw_drip_verdict (*check)(void *context, const cw_drip_sender *sender, const cw_drip_auth *auth,
                             const cw_drip_content *content);
} cw_drip_observer_options;

CW_DRIP_API cw_drip_observer *cw_drip_observer_new(const cw_drip_observer_options *options,
                                                   cw_drip_problem *problem);

/* Forgets each sender, with a last `on_sender`. Accepts NULL. */
CW_DRIP_API void cw_drip_observer_free(cw_drip_observer *observer);

typedef enum cw_drip_trust {
    CW_DRIP_KEY_ONLY, /* It checks signatures, and vouches for nothing. */
    CW_DRIP_ANCHOR,   /* A chain that reaches it can be Verified. */
    CW_DRIP_TRUSTED_ANCHOR
} cw_drip_trust;

/* The key is kept for good. Fails unless it hashes to `det`, and `det` has no other key. */
CW_DRIP_API bool cw_drip_observer_add_key(cw_drip_observer *observer, const cw_det *det,
                                          const uint8_t *key, cw_drip_trust trust,
                                          cw_drip_problem *problem);

/*
 * The endorsement may come from any source, since it is checked like one from the air. Fails if it
 * is plainly false.
 */
CW_DRIP_API bool cw_drip_observer_add_endorsement(cw_drip_observer *observer,
                                                  const cw_drip_endorsement *endorsement,
                                                  cw_drip_problem *problem);

/* Fails if the frame is neither a message nor a Message Pack. */
CW_DRIP_API bool cw_drip_observer_hear(cw_drip_observer *observer, const cw_drip_frame *frame,
                                       cw_drip_problem *problem);

#ifdef __cplusplus
}
#endif

#endif
