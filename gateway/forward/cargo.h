/*
 * A bundle in the gateway's care, from admission until it is forwarded, delivered or dropped.
 *
 * It always belongs to a lane. It waits there, moves to the queue of the lane's outlet, and is
 * taken. On the side it goes to the store: at once if it has to wait, and otherwise if it lingers.
 */
#pragma once

#include "base/heap.h"
#include "cla/link.h"
#include "gateway/forward/ledger.h"
#include "gateway/store/store.h"

typedef struct cw_forwarder cw_forwarder;
typedef struct cw_lane cw_lane;
typedef struct cw_port cw_port;

typedef enum cw_cargo_place {
    CW_CARGO_TAKEN,   /* on no list: a link, a receiver or the caller has it */
    CW_CARGO_SAVING,  /* on no list: it may not leave until the store has it */
    CW_CARGO_WAITING, /* in its lane */
    CW_CARGO_QUEUED,  /* at its lane's outlet */
    CW_CARGO_PARKED,  /* with the other fragments of its bundle */
    CW_CARGO_DROPPED, /* and freed when the read that is under way ends */
} cw_cargo_place;

/* A million of these may wait, so each field counts. */
typedef struct cw_cargo {
    cw_record record;
    cw_list node;
    cw_heap_node expiry; /* its key is set even while it is on no heap */
    cw_lane *lane;
    cw_receipt *receipt; /* until the sender has been told */
    cw_time arrived;
    cw_fingerprint fingerprint;
    uint32_t flags;       /* of the primary block */
    uint32_t boot_second; /* for stay.c, if it `counts_age` */
    uint8_t place;        /* a cw_cargo_place */
    uint8_t drop;         /* a cw_drop, once it is dropped */
    bool reading : 1;
    bool from_peer : 1;                      /* its receipt is a link's */
    bool counts_age : 1, expires_by_age : 1; /* neither is known of restored cargo */
} cw_cargo;

/* The cargo starts as taken, with no bytes and no receipt. */
cw_cargo *cw_cargo_new(cw_lane *lane, const cw_row *row);

/* For a cargo whose bytes are in memory. */
void cw_cargo_parse(const cw_cargo *cargo, cw_bundle *bundle);

/* Saves it as soon as there is room, or if it is still here in a moment. */
void cw_cargo_save(cw_cargo *cargo);
void cw_cargo_linger(cw_cargo *cargo);

/*
 * Whether it may leave by `port`, or NULL for this node, before it is saved. Not under
 * store.always; nor while a peer awaits an acknowledgement that no next hop will give us in turn.
 */
bool cw_cargo_may_leave_unsaved(const cw_cargo *cargo, const cw_port *port);

/* For taken cargo: it is dispatched once it is saved. */
void cw_cargo_hold_until_saved(cw_cargo *cargo);

/* Asks the store for its bytes unless they are here. Its outlet is woken when they come. */
void cw_cargo_load(cw_cargo *cargo);

/* Frees its bytes if the store has them. */
void cw_cargo_unload(cw_cargo *cargo);

/* The ways that a cargo ends. `cause` may be NULL. */
void cw_cargo_forwarded(cw_cargo *cargo, uint32_t neighbor);
void cw_cargo_delivered(cw_cargo *cargo);
void cw_cargo_merged(cw_cargo *cargo); /* a fragment, now part of a whole that is safe */
void cw_cargo_drop(cw_cargo *cargo, cw_drop drop, const char *cause);

/* Once the store is closed: frees it, and leaves it on the disk. */
void cw_cargo_abandon(cw_cargo *cargo);

/* A bundle that is dropped, whether or not it ever became cargo. */
typedef struct cw_loss {
    cw_drop drop;
    const char *cause;         /* NULL for the usual words */
    const char *link;          /* that it came by, if it is dropped as it arrives */
    const cw_eid *destination; /* if known */
    cw_receipt *receipt;       /* if any */
} cw_loss;

/* Every drop passes through here: it counts, logs and tells the sender. */
void cw_loss_record(cw_forwarder *forwarder, const cw_loss *loss);

/* What the store asks of the forwarder that is `context`. */
void cw_cargo_describe(void *context, const cw_record *record, cw_row *row);
void cw_cargo_saved(void *context, cw_record *record);
