/* The roster keeps an observer's senders, decides whose each frame is, and announces changes. */
#pragma once

#include "drip/observer/held.h"
#include "drip/observer/source.h"

typedef struct cw_roster {
    const cw_drip_observer_options *options;
    cw_slru senders;
    cw_slru sources;   /* A source lasts as long as it has a sender, so this needs no limit. */
    cw_source *open;   /* Its frame is being heard, so it stays even with no sender. */
    cw_list arrivals;  /* These are the senders, in order of appearance. */
    cw_list unsettled; /* These senders may have changed state. */
    cw_list waiting;   /* These sources have a newcomer. The oldest comes first. */
    cw_held_claims held;
    uint64_t serials, numbers; /* These are the last that were given out. */
} cw_roster;

void cw_roster_init(cw_roster *roster, const cw_drip_observer_options *options);
void cw_roster_free(cw_roster *roster);

/* Returns the source of a frame, on which the calls below work until cw_roster_settle. */
cw_source *cw_roster_open(cw_roster *roster, const cw_drip_frame *frame);

/*
 * Returns the sender of a frame that has the Basic IDs of `identity`, and completes `signature` if
 * that is not NULL. Any other sender may be forgotten to make room.
 */
cw_observed_sender *cw_roster_attribute(cw_roster *roster, const cw_drip_frame *frame,
                                        cw_identity identity, const cw_drip_signed *signature);

/* Lets a claim that has just been judged show which IDs belong together. It may move the claim. */
void cw_roster_bind(cw_roster *roster, cw_claim *claim);

/* Takes note of what a plain message says. */
void cw_roster_show(const cw_roster *roster, cw_observed_sender *sender, const cw_heard *heard,
                    bool verified);
void cw_roster_note(cw_roster *roster, cw_observed_sender *sender, cw_drip_state evidence,
                    const char *reason);

/*
 * Announces new senders and states. States change only once all the evidence is in, so that no
 * sender shows as Verified on its way to Questionable.
 */
void cw_roster_settle(cw_roster *roster);

/* Decides on every newcomer, since no more is going to be heard. */
void cw_roster_conclude(cw_roster *roster);
