/* Hands an endpoint's bundles to an application. Each stays the gateway's until acknowledged. */
#pragma once

#include "gateway/forward/forwarder.h"

enum {
    CW_INBOX_DECLINED_MAX = 256
};

typedef struct cw_inbox {
    cw_endpoint endpoint;

    /* An application that syncs many bundles at once sets this, to have more outstanding. */
    bool grouped;
    size_t unacknowledged_bytes;
    cw_list unacknowledged; /* They are in the order in which they were handed over. */
    size_t unacknowledged_count;
    cw_list declined;
    size_t declined_count;
} cw_inbox;

/* `wake` says that there may be something to take, and must only schedule. */
void cw_inbox_open(cw_forwarder *forwarder, cw_inbox *inbox, const cw_eid *eid,
                   void (*wake)(cw_egress *egress));

/* What was not acknowledged waits for the next application. */
void cw_inbox_close(cw_forwarder *forwarder, cw_inbox *inbox);

/* Returns the next bundle, with its bytes; or NULL if there is none or too many are outstanding. */
const cw_held *cw_inbox_take(cw_forwarder *forwarder, cw_inbox *inbox);

/* Counts the oldest outstanding bundle as delivered. Does nothing if there is none. */
void cw_inbox_acknowledge(cw_forwarder *forwarder, cw_inbox *inbox);

/*
 * Keeps the oldest outstanding bundle for the next application, so that those behind it go on.
 * After CW_INBOX_DECLINED_MAX of these, nothing more is handed over.
 */
void cw_inbox_decline(cw_inbox *inbox);
