/*
 * What became of every bundle since the gateway started. At any moment
 *
 *     received + created + reassembled + restored = forwarded + delivered + held + dropped
 */
#pragma once

#include "bundle/report.h"
#include "cla/link.h"

typedef enum cw_drop {
    CW_DROP_INVALID,
    CW_DROP_TOO_LARGE,
    CW_DROP_BORDER,
    CW_DROP_NULL_DESTINATION,
    CW_DROP_UNSUPPORTED_BLOCK,
    CW_DROP_DUPLICATE,
    CW_DROP_EXPIRED,
    CW_DROP_HOP_LIMIT,
    CW_DROP_THREE_ELEMENT,
    CW_DROP_REFUSED,
    CW_DROP_STORE_FULL,
    CW_DROP_STORE_BUSY,
    CW_DROP_NO_MEMORY,
    CW_DROP_DELETED,
    CW_DROP_CONFLICT,
    CW_DROP_SECURITY_MISSING,
    CW_DROP_SECURITY_FAILED,
    CW_DROP_SECURITY_UNKNOWN,
    CW_DROP_SECURITY_CONFLICT,
    CW_DROPS,
} cw_drop;

typedef struct cw_drop_kind {
    const char *name; /* in JSON and metrics */
    const char *text; /* where there is nothing more particular to say */
    cw_reason reason; /* in a status report */
} cw_drop_kind;

extern const cw_drop_kind cw_drop_kinds[CW_DROPS];

/* A bundle that is dropped, whether or not it was ever held. */
typedef struct cw_loss {
    cw_drop drop;
    const char *cause;         /* NULL for the usual words */
    const char *link;          /* that it came by, if it is dropped as it arrives */
    const cw_eid *destination; /* if known */
    cw_receipt *receipt;       /* if any */
    const cw_buffer *bytes;    /* NULL if only the store has them */
    int64_t id;                /* of its row there */
} cw_loss;

typedef struct cw_ledger {
    uint64_t received, created, reassembled, restored;
    uint64_t forwarded, delivered, held;
    uint64_t dropped[CW_DROPS];
    uint64_t declined; /* never received: there was no room, and the sender keeps them */

    /* This is optional, for a host that audits or reports drops. */
    void (*on_drop)(struct cw_ledger *ledger, const cw_loss *loss);
} cw_ledger;

/* Every drop passes through here. It counts, logs, and answers the source. */
void cw_ledger_drop(cw_ledger *ledger, const cw_loss *loss);
