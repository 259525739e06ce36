/*
 * A source is one address as one observer hears it. Anyone can use any address, so a source has no
 * state of trust. It has what is needed to make sense of frames that do not say whose they are.
 */
#pragma once

#include "drip/observer/reassembly.h"
#include "drip/observer/sender.h"

typedef struct cw_source {
    cw_slru_entry entry;
    cw_list senders; /* The one that was heard last comes first. */
    size_t sender_count;

    /*
     * An ID of a type that the current sender lacks is either its second Basic ID or another
     * aircraft. Until that is known, `newcomer` takes its frames and is not announced.
     */
    cw_observed_sender *newcomer, *elder;
    cw_list waiting;
    uint64_t newcomer_start; /* This is the number of its first item in the history. */
    bool akin;               /* The two began together, or have taken turns. */

    cw_drip_reassembly reassembly;
    cw_history history;
} cw_source;

/* Returns the sender that was heard last, if its flight lasts at `time`. */
cw_observed_sender *cw_source_current(const cw_source *source, cw_time time);

/* Returns the sender that `identity` names, or that an anonymous frame belongs to, or NULL. */
cw_observed_sender *cw_source_find(const cw_source *source, const cw_identity *identity,
                                   cw_time time);

/* Makes it the current sender. */
void cw_source_put_first(cw_source *source, cw_observed_sender *sender);
void cw_source_remove(cw_source *source, cw_observed_sender *sender);
