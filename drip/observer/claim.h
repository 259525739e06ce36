/*
 * A claim is an authentication message together with all that its verdict depends on, except keys.
 * It is therefore judged alike whether its key is already known or comes minutes later.
 */
#pragma once

#include "drip/observer/keyring.h"
#include "drip/observer/sender.h"

typedef struct cw_claim {
    cw_list node, sender_node; /* These link the claim while it is held. */
    cw_observed_sender *sender;
    cw_drip_sam sam;
    cw_drip_auth auth;
    cw_signed_messages messages;
    double latitude, longitude, range; /* These are copied from its frame. */
    uint64_t link_hash;
    uint8_t key[CW_DRIP_KEY_SIZE]; /* The signature was checked with this key. */

    const char *flaw;  /* A flaw fails the claim whoever signed it. */
    const char *fault; /* A fault fails the claim once its signature is found valid. */
    bool live;         /* Its content shows that it was signed here and now. */
    bool waits;        /* It waits for a key or a chain. */
    cw_drip_trust trust;
} cw_claim;

/*
 * Parses `sam` into `parsed`, which points into the claim. `pack` has the other messages of its
 * pack. Returns false if it is not in a format and suite of DRIP's that we know.
 */
bool cw_claim_parse(cw_claim *claim, cw_astm_run pack, cw_drip_signed *parsed);

/* Completes a parsed claim that has its `sender` and the time and `repaired` of `auth`. */
void cw_claim_prepare(cw_claim *claim, const cw_drip_signed *parsed, const cw_drip_frame *frame,
                      cw_history *history, cw_duration tolerance);

/* Takes the verdict as far as the keys allow, and returns whether `auth` has changed. */
bool cw_claim_judge(cw_claim *claim, cw_keyring *keyring, const cw_drip_observer_options *options);

/* For a Location, the result points at `location`. */
cw_drip_content cw_heard_content(const cw_heard *heard, cw_drip_location *location);
