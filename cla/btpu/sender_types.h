/* Declares the types that a BTPU sender shares with its host. sender.h has the functions. */
#pragma once

#include "base/clock.h"
#include "cla/btpu/wire.h"
#include "cla/outgoing.h"

enum {
    CW_BTPU_MIN_PDU = 32,
    CW_BTPU_MAX_PDU = 1 << 20,
    CW_BTPU_MAX_REPEAT = 16,
};

typedef struct cw_btpu_sender cw_btpu_sender;

typedef struct cw_btpu_sender_options {
    cw_btpu_wire wire;
    size_t pdu_size;
    bool fixed_size; /* pad every PDU to pdu_size */
    bool pad_runs;   /* pad a PDU when another follows at once: UDP_SEGMENT wants equal sizes */
    unsigned window;
    unsigned repeat;        /* copies of each message, from 1 */
    cw_duration repeat_gap; /* the time between copies on a link that is otherwise idle */
    unsigned fec;           /* repair symbols, in percent of the source symbols; 0 for none */
    uint32_t first_transfer;

    /* With `fec`, this turns on coding across bundles. Otherwise copies lie this far apart. */
    cw_duration fade;
    cw_duration heartbeat; /* the time between heartbeats; 0 for none */
} cw_btpu_sender_options;

/* These counters only ever rise. */
typedef struct cw_btpu_sender_counters {
    uint64_t transfers;           /* segmented transfers begun */
    uint64_t transfers_recalled;  /* cancelled by a recall */
    uint64_t transfers_restarted; /* cancelled to free the window for a higher priority */
    uint64_t repeated_messages;
    uint64_t padding_bytes;
    uint64_t repair_symbols; /* of coding across bundles */
    uint64_t heartbeats;
} cw_btpu_sender_counters;

/*
 * Returns the next bundle of this priority, or NULL. Of the sender's functions, it may call only
 * cw_btpu_sender_time_to_send.
 */
typedef cw_outgoing *cw_btpu_pull_fn(void *context, cw_priority priority);
