/* The state of a sender, which sender.c changes and forecast.c reads. */
#pragma once

#include "cla/btpu/recent.h"
#include "cla/btpu/sender_types.h"
#include "cla/btpu/transmission.h"

enum {
    /* A priority that is waiting gets at least one PDU in this many. */
    CW_BTPU_SHARE = 16,

    /* A repeat is due once any of these has passed, and overdue at twice that. */
    CW_BTPU_SPACING_PDUS = 64,
    CW_BTPU_SPACING_BUNDLE_MESSAGES = CW_BTPU_RECENT_BUNDLES / 8,
    CW_BTPU_SPACING_TIME = CW_SECOND,
};

/* What one priority has to send. */
typedef struct cw_btpu_queue {
    cw_btpu_transmission *current; /* the bundle whose first copy is not yet written in full */
    cw_list repeats;               /* the transfers that have further copies to send */
    cw_btpu_work unsent;           /* what is left of the transfers that have begun */
    uint64_t waited;               /* PDUs since this priority last wrote a message */
    bool served;                   /* it wrote a message in this PDU */
    bool drained;                  /* `pull` gave it nothing in this PDU */
} cw_btpu_queue;

/* A Transfer Cancel message that has copies still to be written. */
typedef struct cw_btpu_cancel {
    cw_list node;
    uint32_t number;
    unsigned copies; /* how many have been written */
} cw_btpu_cancel;

struct cw_btpu_sender {
    cw_btpu_sender_options options;
    cw_btpu_pull_fn *pull;
    void *context;
    uint64_t largest_bundle;

    cw_btpu_pdu pdu; /* empty, except during a fill */
    cw_btpu_moment now;
    uint32_t next_number;
    cw_btpu_recent *recent;

    cw_btpu_queue queues[CW_PRIORITIES];
    bool starving;         /* some priority is owed its share */
    cw_list whole_repeats; /* the Bundle Messages, of any priority, with copies to send */
    uint64_t whole_octets; /* the size of those copies */
    uint64_t whole_pdus;   /* the most PDUs that they can start */
    cw_list finished;      /* written in full, and waiting to be confirmed */
    cw_list spare;         /* kept for reuse, to save an allocation for each bundle */
    cw_list window;        /* the transfers with messages still to write, lowest number first */
    cw_list cancels;
    cw_btpu_sender_counters counters;
};
