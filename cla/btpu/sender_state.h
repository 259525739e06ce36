/* The state of a sender, which sender.c and output.c change and forecast.c reads. */
#pragma once

#include "cla/btpu/group_encoder.h"
#include "cla/btpu/recent.h"
#include "cla/btpu/sender_types.h"
#include "cla/btpu/tally.h"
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

    cw_btpu_pdu pdu; /* between fills it is empty, or is the symbol that is being filled */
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

    cw_duration frame_time;
    cw_duration fade_gap; /* the least time between copies with `fade` and no coding, or 0 */
    bool in_contact;
    cw_ticks contact_ends;

    /* These are for heartbeats. */
    cw_btpu_tally *tally; /* may be NULL */
    uint64_t identity, earlier;
    uint64_t written, confirmed; /* the bundles whose first copy is written, and has left */
    uint64_t repeating;          /* those of them that have copies to come */
    uint64_t frames, heartbeat_frame;
    cw_ticks started, next_heartbeat;
    bool busy; /* the last fill left something to send */

    /* These are for coding across bundles. */
    cw_btpu_group_encoder groups;
    cw_list repaired; /* their repairs are written, and they wait to be confirmed */
    cw_ticks active;  /* when the open group last got more than a heartbeat */
    unsigned repairs_in_a_row;
    bool uncounted;    /* messages have been written since the last heartbeat */
    bool count_wanted; /* the open group has had no heartbeat */
};

static inline bool cw_btpu_sender_is_coded(const cw_btpu_sender *sender)
{
    return sender->options.fec && sender->options.fade;
}

typedef enum cw_btpu_stop {
    CW_BTPU_AT_NO_WORK,
    CW_BTPU_AT_FULL_PDU,
    CW_BTPU_AT_BUNDLE_END,
} cw_btpu_stop;

/* Adds messages to `pdu`. With `one_bundle`, it stops after one ends where a heartbeat would fit.
 */
cw_btpu_stop cw_btpu_sender_write_messages(cw_btpu_sender *sender, cw_ticks now, bool one_bundle);

/* Ends a fill, which has either made a PDU or found nothing to send. */
void cw_btpu_sender_end_pdu(cw_btpu_sender *sender, bool made);

/* Returns when a repeat falls due on a link that is otherwise idle, or CW_NEVER. */
cw_ticks cw_btpu_sender_repeat_due(const cw_btpu_sender *sender);
