/* A sender is one flight of one identity, as one observer hears it from one address. */
#pragma once

#include "drip/observer/history.h"
#include "drip/observer/identity.h"
#include "drip/slru.h"

enum {
    CW_SENDER_RECENT = 8,
};

typedef struct cw_observed_sender {
    cw_slru_entry entry;
    uint64_t serial; /* Unlike `shown.number`, even a newcomer has one. */
    cw_list arrival;
    struct cw_source *source; /* It is NULL once no frame can join this sender any more. */
    cw_list source_node;
    cw_drip_sender shown; /* It points at the members below. */

    uint8_t address[CW_ASTM_ADDRESS_SIZE];
    char observer[128];
    cw_identity identity;
    cw_drip_uas_id uas_ids[CW_IDENTITY_IDS_MAX];
    cw_astm_text uas_id_texts[CW_IDENTITY_IDS_MAX], operator_id, description;
    cw_drip_location location;
    cw_drip_system system;

    /* This has a bit for each state, up to Unverified, of which there has been evidence. */
    unsigned evidence;
    cw_list unsettled; /* It is on the roster's list while `shown.state` may be out of date. */
    bool announced;

    bool has_signed;   /* A signature in the name of its DET has been judged, or waits to be. */
    cw_time signed_at; /* The latest of those was heard then. */
    cw_manifest_trail trail;

    /* These are its last authentication messages, by which a repeat is known. */
    struct cw_recent_claim {
        uint64_t hash;
        cw_time time;
    } recent[CW_SENDER_RECENT];
    size_t recent_count;

    cw_list held;
    size_t held_count;
} cw_observed_sender;

/* Release it with free(). */
cw_observed_sender *cw_observed_sender_new(const cw_drip_frame *frame, uint64_t serial);

/* Returns whether something heard at `time` can belong to this flight. */
bool cw_observed_sender_lasts(const cw_observed_sender *sender, cw_time time);
void cw_observed_sender_hear(cw_observed_sender *sender, cw_time time);

/* Adds the DET if the sender has none, and the UAS IDs that it lacks. */
void cw_observed_sender_identify(cw_observed_sender *sender, const cw_identity *identity);

/* Takes note of what a message of any type but Location says. What was verified stays. */
void cw_observed_sender_describe(cw_observed_sender *sender, const cw_astm_message *message,
                                 bool verified);
void cw_observed_sender_locate(cw_observed_sender *sender, const cw_drip_content *content,
                               bool verified);

/* `reason` is a literal, or NULL. */
void cw_observed_sender_note(cw_observed_sender *sender, cw_drip_state evidence,
                             const char *reason);
bool cw_observed_sender_has_passed(const cw_observed_sender *sender);
cw_drip_state cw_observed_sender_state(const cw_observed_sender *sender);
