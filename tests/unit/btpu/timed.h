/* A sender and a receiver on a virtual clock, with a rate, numbered bundles and periodic gaps. */
#pragma once

#include "tests/unit/btpu/ends.h"

#define MS CW_MILLISECOND

typedef struct timed_link {
    cw_btpu_sender_options sending;
    cw_btpu_receiver_options receiving;
    uint64_t rate, seed;

    /* Bundles have sizes from `smallest` to `largest`, and are at least `pause` apart. */
    size_t count, smallest, largest;
    cw_duration pause;
    bool mixed_priorities;
    cw_ticks contact_ends; /* if set, a bundle is pulled only if its forecast ends by then */

    /* A frame is lost if a gap touches it, or by chance. */
    cw_ticks first_gap;
    cw_duration gap, period;
    unsigned loss; /* per mille */
    void (*tamper)(struct timed_link *link, uint8_t *pdu, size_t size);

    /* These are the results. */
    size_t pulled, sent, delivered, twice;
    uint64_t octets, frames, frames_lost, most_memory;
    cw_duration longest_delay; /* from a bundle's last octet being written to its delivery */
    cw_ticks now, last_sent;

    cw_btpu_sender *sender;
    cw_btpu_receiver *receiver;
    struct timed_bundle *bundles;
    cw_ticks next_bundle;
} timed_link;

/* Returns a link of 2 Mbit/s with these settings, and no traffic or loss. */
timed_link timed_link_with(unsigned fec, unsigned repeat, cw_duration fade);

/* Opens whichever end is not open, and runs until that time or until nothing more is due. */
void timed_run(timed_link *link, cw_ticks until);

void timed_close(timed_link *link);
