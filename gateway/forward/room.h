/*
 * The limits on what the gateway holds, counted in one place. A bundle is either passing through,
 * within the bounds of an egress queue or a link, or it needs room in the store.
 */
#pragma once

#include "base/table.h"
#include "config/forwarding.h"
#include "gateway/forward/flow.h"

typedef struct cw_amount {
    uint64_t bundles, bytes;
} cw_amount;

typedef struct cw_room {
    cw_config_store limits;
    uint64_t max_bundle_size;

    cw_amount used;              /* by the bundles that have room in the store */
    cw_table accounts;           /* the same for each destination */
    cw_amount copies[CW_COPIES]; /* of all bundles, by how far they are on their way to the disk */
    uint64_t large_pending;      /* the bytes of CW_COPY_PENDING that are in large bundles */
    uint64_t unwritable;         /* the size of a bundle that the disk has refused, or 0 */
} cw_room;

typedef struct cw_room_request {
    uint64_t account;
    uint64_t size;
    uint64_t follows; /* the bytes that a fragment's bundle still lacks */
    cw_amount margin; /* what that rest may cost besides, kept only while other sets compete */
    bool live;        /* it has a next hop now */
    bool promised;    /* it was counted in an earlier `follows`, so no reserve is kept from it */
} cw_room_request;

typedef enum cw_room_verdict {
    CW_ROOM_FREE,
    CW_ROOM_BUSY,  /* there is room, but the disk is too far behind */
    CW_ROOM_FULL,  /* the store or the disk is, or the destination has had its share */
    CW_ROOM_NEVER, /* it is larger than the whole store */
} cw_room_verdict;

/* All fragments for this node share one account. */
#define CW_ACCOUNT_OF_FRAGMENTS UINT64_C(1)

void cw_room_free(cw_room *room);

cw_room_verdict cw_room_ask(const cw_room *room, const cw_room_request *request);

/* Returns whether a request that found no room might, if the fragments for this node were gone. */
bool cw_room_lacks_only_fragments(const cw_room *room, const cw_room_request *request);

/* Counts a bundle under its `copy` with a `sign` of 1, and takes that back with -1. */
void cw_room_count(cw_room *room, const cw_held *held, int sign);

/* Returns what the account with this key has in the store. */
cw_amount cw_room_used_by(const cw_room *room, uint64_t key);

/* Returns whether the disk is so far behind that a bundle of this size would not be queued. */
bool cw_room_is_busy(const cw_room *room, uint64_t size);

/* Returns whether the disk is far enough behind that sources which can wait should do so. */
bool cw_room_is_behind(const cw_room *room);

/* Returns whether memory may hold one more bundle that awaits room. */
bool cw_room_may_await(const cw_room *room);

/* Returns whether a source may be read on past a fragment that awaits room. */
bool cw_room_may_read_on(const cw_room *room);
