/* A bundle on its way out, lent to a link until the link says what became of it. */
#pragma once

#include "base/chain.h"
#include "base/list.h"
#include "bundle/priority.h"

typedef enum cw_outgoing_outcome {
    CW_OUTGOING_SENT,         /* every byte left, repeats included; nobody will confirm it */
    CW_OUTGOING_ACKNOWLEDGED, /* the next hop confirmed that it has the bundle */
    CW_OUTGOING_RETURNED,     /* it did not leave whole, and may be tried again */
    CW_OUTGOING_NO_ROOM,      /* the next hop has no room for it now, and still takes others */
    CW_OUTGOING_REFUSED,      /* this link or its peer will never take it */
} cw_outgoing_outcome;

typedef struct cw_outgoing {
    cw_chain bytes; /* stays valid and unchanged until `done` */
    cw_priority priority;

    /* Called exactly once. It may free `outgoing` and wake links, but not close or recall one. */
    void (*done)(struct cw_outgoing *outgoing, cw_outgoing_outcome outcome);

    /*
     * Optional, with the same rules. A link that keeps the bundle for long after all of it has been
     * written once, as `fade` makes it do, says so here. It then no longer delays other bundles.
     */
    void (*written)(struct cw_outgoing *outgoing);

    cw_list node; /* for the queues of whoever holds the bundle */
} cw_outgoing;
