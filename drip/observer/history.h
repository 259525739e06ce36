/* What one sender said lately, to set against what it signs. Zeroed, it is empty. */
#pragma once

#include "drip/formats.h"

enum {
    CW_HISTORY_SIZE = 128, /* more than the 8 seconds over which a Wrapper is spread */
    CW_SIGNED_MESSAGES_MAX = 16,
};

typedef struct cw_heard {
    cw_astm_message message;
    cw_time time;
} cw_heard;

/* The messages that a signature covers. */
typedef struct cw_signed_messages {
    cw_heard heard[CW_SIGNED_MESSAGES_MAX];
    size_t count;
} cw_signed_messages;

typedef struct cw_history {
    struct cw_history_item {
        cw_heard heard;
        uint64_t hash, frame_hash; /* they differ if it came in a pack */
        bool listed;               /* by a Manifest */
    } items[CW_HISTORY_SIZE];
    uint64_t count; /* of all items ever; they are numbered from 0 */

    /* Most messages never change, and comparing costs less than hashing. */
    struct cw_history_memo {
        cw_astm_message message;
        uint64_t hash;
    } latest[CW_ASTM_OPERATOR_ID + 1];

    uint64_t last_current; /* the Current hash of the last Manifest */
    uint64_t listed_end;   /* the number after the last item that it listed */
    bool lists_some;       /* its Manifests have been seen to leave Locations out */
} cw_history;

/* Of a plain message. */
uint64_t cw_history_hash(cw_history *history, const cw_astm_message *message);

/* False if it repeats the last item, as Bluetooth's three channels do. */
bool cw_history_add(cw_history *history, const cw_heard *heard, uint64_t hash, uint64_t frame_hash);

/*
 * Finds what a Manifest lists, and sets the members of `auth` that say so. False if a Location was
 * heard in place of something that it lists.
 */
bool cw_history_match(cw_history *history, const cw_drip_manifest *manifest, cw_drip_auth *auth,
                      cw_signed_messages *found);

/* Whether an unsigned Location gives another position for the moment of a signed one. */
bool cw_history_contradicts(cw_history *history, const cw_signed_messages *messages);
