/*
 * A history holds what came from one address lately, for comparison with what is signed. When
 * zeroed, it is empty.
 */
#pragma once

#include "drip/formats.h"

enum {
    CW_HISTORY_SIZE = 128, /* This covers more than the 8 seconds over which a Wrapper is spread. */
    CW_SIGNED_MESSAGES_MAX = 16,
};

/* A message may have been heard this long before its Manifest. */
#define CW_HISTORY_REACH (30 * CW_SECOND)

typedef struct cw_heard {
    cw_astm_message message;
    cw_time time;
} cw_heard;

/* These are the messages that a signature covers. */
typedef struct cw_signed_messages {
    cw_heard heard[CW_SIGNED_MESSAGES_MAX];
    size_t count;
} cw_signed_messages;

typedef struct cw_history {
    struct cw_history_item {
        cw_heard heard;
        uint64_t hash, frame_hash; /* They differ if the message came in a pack. */
        uint64_t owner;            /* This is the serial of the sender that it is put down to. */
        bool listed;               /* A Manifest has listed it. */
    } items[CW_HISTORY_SIZE];
    uint64_t count; /* This counts all items ever added. They are numbered from 0. */

    /* Most messages never change, and comparing costs less than hashing. */
    struct cw_history_memo {
        cw_astm_message message;
        uint64_t hash;
    } latest[CW_ASTM_OPERATOR_ID + 1];
} cw_history;

/* This is what one sender's Manifests have shown so far. */
typedef struct cw_manifest_trail {
    uint64_t owner;
    uint64_t last_current; /* It is the Current hash of the last Manifest. */
    uint64_t listed_end; /* This is the number after the last item that the last Manifest listed. */
    bool lists_some;     /* Its Manifests have been seen to leave Locations out. */
} cw_manifest_trail;

/* Returns the hash of a plain message. */
uint64_t cw_history_hash(cw_history *history, const cw_astm_message *message);

/* Returns false if it repeats the last item, as Bluetooth's three channels do. */
bool cw_history_add(cw_history *history, const cw_heard *heard, uint64_t hash, uint64_t frame_hash,
                    uint64_t owner);

/* Gives the next item of `from`, at or after number `next`, to `to`, and returns it or NULL. */
const cw_heard *cw_history_transfer(cw_history *history, uint64_t *next, uint64_t from,
                                    uint64_t to);

/* Returns whether a Wrapper holds, or a Manifest lists, one of the owner's UAS IDs. */
bool cw_history_covers_id(const cw_history *history, uint64_t owner,
                          const cw_drip_signed *signature);

/*
 * Finds what a Manifest lists, and sets the members of `auth` that say so. Returns false if a
 * Location was heard in place of something that it lists.
 */
bool cw_history_match(cw_history *history, cw_manifest_trail *trail,
                      const cw_drip_manifest *manifest, cw_drip_auth *auth,
                      cw_signed_messages *found);

/* Returns whether the owner gave, unsigned, another position for the moment of a signed one. */
bool cw_history_contradicts(cw_history *history, uint64_t owner,
                            const cw_signed_messages *messages);
