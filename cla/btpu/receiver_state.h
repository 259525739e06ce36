/* The state of a receiver. receiver.c has its channels and PDUs, and transfers.c its bundles. */
#pragma once

#include "base/heap.h"
#include "base/list.h"
#include "base/table.h"
#include "cla/btpu/decoder.h"
#include "cla/btpu/group_decoder.h"
#include "cla/btpu/meter.h"
#include "cla/btpu/receiver_types.h"
#include "cla/btpu/recent.h"
#include "cla/btpu/tally.h"
#include "cla/btpu/window.h"

typedef struct cw_btpu_channel {
    cw_table_node by_key;
    cw_list by_age;
    cw_btpu_window window;
    cw_btpu_recent *recent; /* allocated for the first unsegmented bundle */
    uint32_t run;           /* changes when the sender restarts, as far as that is known */
    size_t unfinished;
    cw_btpu_receiver *receiver;
    cw_heap_node deadline;
    cw_btpu_group_decoder *groups; /* allocated for the first piece or repair of a group */
    size_t group_memory;           /* its part of the receiver's total */
    bool coded;                    /* the latest PDU was coded across bundles */
    cw_btpu_timing timing;

    cw_btpu_account account;
    cw_btpu_heartbeat heartbeat; /* the latest; its identity is 0 until one comes */
    cw_duration unbeaten;        /* for how long frames have kept coming since that */

    size_t key_size;
    uint8_t key[CW_BTPU_MAX_CHANNEL_KEY];
} cw_btpu_channel;

typedef struct cw_btpu_transfer {
    cw_list by_age;
    cw_ticks heard;
    cw_btpu_channel *channel;
    cw_btpu_slot *slot;
    size_t memory; /* its part of the receiver's total */
    cw_btpu_assembly assembly;
    cw_btpu_decoder *decoder; /* NULL unless the transfer is coded */
} cw_btpu_transfer;

struct cw_btpu_receiver {
    cw_btpu_receiver_options options;
    cw_btpu_window_rules rules;
    cw_btpu_deliver_fn *deliver;
    void *context;

    cw_table channels_by_key;
    cw_list channels, transfers; /* the longest silent first */
    cw_heap deadlines;           /* of channels */
    size_t memory, group_memory;
    size_t recent_growth; /* the entries that channels have added to their `recent` */
    cw_ticks now;

    cw_btpu_meter meter;
    cw_btpu_promise promise;
    cw_btpu_accounts accounts;
    cw_btpu_tally own_tally;
    cw_btpu_group_counts group_counts;
    uint64_t counters[CW_BTPU_COUNTERS];
};

static inline void cw_btpu_move_to_end(cw_list *list, cw_list *node)
{
    if (list->previous != node) {
        cw_list_remove(node);
        cw_list_append(list, node);
    }
}

/* Takes a message that carries or cancels a bundle. */
void cw_btpu_transfers_take(cw_btpu_channel *from, const cw_btpu_message *message);

/* Drops the transfers that have been silent for too long. */
void cw_btpu_transfers_expire(cw_btpu_receiver *receiver);

/* These are the windows' callbacks. */
void cw_btpu_transfers_abandon(void *receiver, cw_btpu_transfer *lost);
void cw_btpu_transfers_missed(void *receiver, cw_btpu_window *window, uint32_t count);

/* Returns whether heartbeats count the channel's losses, which other signs then must not. */
static inline bool cw_btpu_channel_is_counted(const cw_btpu_channel *it)
{
    return it->heartbeat.identity && (it->coded || it->unbeaten < 8 * it->heartbeat.interval);
}
