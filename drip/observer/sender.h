/* This is all that an observer knows of one address. */
#pragma once

#include "drip/observer/history.h"
#include "drip/observer/reassembly.h"
#include "drip/slru.h"

typedef struct cw_observed_sender {
    cw_slru_entry entry;
    cw_list arrival;
    cw_drip_sender shown; /* It points at the members below. */

    uint8_t address[CW_ASTM_ADDRESS_SIZE];
    char observer[128];
    cw_det det;
    cw_det claimed; /* Its latest Basic ID gave this DET. */
    bool has_claimed;
    cw_astm_text uas_id, operator_id, description;
    cw_drip_location location;
    cw_drip_system system;

    /* This has a bit for each state, up to Unverified, of which there has been evidence. */
    unsigned evidence;
    cw_list unsettled; /* It is on the observer's list while `shown.state` may be out of date. */
    bool announced;

    cw_list held;
    size_t held_count;
    cw_drip_reassembly reassembly;
    cw_history history;
} cw_observed_sender;

/* Release it with free(). */
cw_observed_sender *cw_observed_sender_new(const cw_drip_frame *frame);

/* Takes note of what a message of any type but Location says. */
void cw_observed_sender_describe(cw_observed_sender *sender, const cw_astm_message *message);
void cw_observed_sender_locate(cw_observed_sender *sender, const cw_drip_content *content,
                               bool verified);
void cw_observed_sender_note_signer(cw_observed_sender *sender, const cw_det *signer,
                                    bool verified);

/* `reason` is a literal, or NULL. */
void cw_observed_sender_note(cw_observed_sender *sender, cw_drip_state evidence,
                             const char *reason);
cw_drip_state cw_observed_sender_state(const cw_observed_sender *sender);
