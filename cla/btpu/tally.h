/*
 * Compares the counts in heartbeats with the bundles that have come.
 *
 * A tally is plain data with no pointers, so that a host can keep it in a mapped file. The counts
 * then go on across a restart of either end. A zeroed tally is new.
 */
#pragma once

#include "cla/btpu/message.h"

enum {
    CW_BTPU_MAX_CHANNEL_KEY = 64,
    CW_BTPU_TALLY_SENDERS = 64,
};

/* A place in a stream of coded symbols. All bundles before it have been delivered or given up. */
typedef struct cw_btpu_bookmark {
    uint32_t stream, symbol;
    uint32_t offset; /* 0 if there is no bookmark */
} cw_btpu_bookmark;

typedef struct cw_btpu_tally {
    uint64_t identity, sent; /* these are of this end as a sender; 0 is no identity */

    uint64_t heartbeats; /* how many were heard, which orders the senders by age */
    struct cw_btpu_tally_sender {
        uint64_t identity;
        uint64_t accounted; /* its bundles that came, or that have been counted as lost */
        uint64_t heard;
        uint64_t key_size; /* the key is of the channel on which it was last heard */
        uint8_t key[CW_BTPU_MAX_CHANNEL_KEY];
    } senders[CW_BTPU_TALLY_SENDERS];

    cw_btpu_bookmark bookmarks[CW_BTPU_TALLY_SENDERS]; /* the latest is first */
} cw_btpu_tally;

/* A receiver that stops in good order notes how far it has got, for its successor to find. */
void cw_btpu_tally_note_bookmark(cw_btpu_tally *tally, cw_btpu_bookmark bookmark);
cw_btpu_bookmark cw_btpu_tally_find_bookmark(const cw_btpu_tally *tally, uint32_t stream);

/* What a receiver has of all its senders. */
typedef struct cw_btpu_accounts {
    cw_btpu_tally *tally;
    cw_ticks since; /* no bundle that was sent from this time on can be in a forgotten count */
    bool resumed;   /* the tally is from an earlier run, and so covers the time before that too */
} cw_btpu_accounts;

/* What it has of one channel. */
typedef struct cw_btpu_account {
    uint64_t identity;
    size_t place;       /* in the tally, while that has the same identity there */
    uint64_t unchecked; /* bundles since the last heartbeat */
    uint64_t count;     /* what that heartbeat said */
    int64_t shortfall;  /* what it showed to be missing; negative for a surplus */
    cw_ticks due;       /* when to settle the shortfall, or CW_NEVER */
} cw_btpu_account;

void cw_btpu_account_open(cw_btpu_account *account, const cw_btpu_accounts *accounts, cw_span key);

/* A bundle has come on the channel, or has been counted as lost for a known cause. */
void cw_btpu_account_add(cw_btpu_account *account, cw_btpu_accounts *accounts);

/* These return how many more bundles are now certain to be missing. */
uint64_t cw_btpu_account_check(cw_btpu_account *account, cw_btpu_accounts *accounts, cw_span key,
                               const cw_btpu_heartbeat *heartbeat, cw_ticks now);
uint64_t cw_btpu_account_settle(cw_btpu_account *account, cw_btpu_accounts *accounts);
