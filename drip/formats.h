/*
 * Link, Wrapper, Manifest and Frame all have one shape, and differ in their evidence:
 *
 *     SAM Type | not before | not after | evidence | signer's DET | signature
 *
 * The signature covers all between it and the SAM Type.
 */
#pragma once

#include "drip/pages.h"

enum {
    CW_DRIP_EVIDENCE_MAX = 112,
    CW_DRIP_WRAPPED_MAX = 4,
    CW_DRIP_LISTED_MAX = 11,
};

/*
 * A parsed message points into the bytes that it was read from. `validity` includes both of its
 * ends.
 */
typedef struct cw_drip_signed {
    cw_drip_kind kind;
    cw_window validity;
    cw_span evidence, covered;
    cw_det signer;
    cw_det subject; /* It is the child of a Link, and otherwise the signer. */
} cw_drip_signed;

typedef struct cw_drip_manifest {
    uint64_t previous, current, link;
    uint64_t listed[CW_DRIP_LISTED_MAX];
    size_t count;
} cw_drip_manifest;

/*
 * Returns false for another SAM Type or suite. Otherwise `flaw` is NULL, or says how it is
 * malformed.
 */
bool cw_drip_parse(const cw_drip_sam *sam, cw_drip_signed *parsed, const char **flaw);

/* An endorsement is a Link without its SAM Type. This checks nothing. */
cw_drip_signed cw_drip_endorsement_read(const cw_drip_endorsement *endorsement);

/* Checks everything but the endorsement's time and signature. */
bool cw_drip_endorsement_check(const cw_drip_endorsement *endorsement, cw_error *error);
uint64_t cw_drip_endorsement_hash(const cw_drip_endorsement *endorsement);
cw_drip_sam cw_drip_link(const cw_drip_endorsement *endorsement);

static inline const uint8_t *cw_drip_link_key(const cw_drip_signed *link)
{
    return link->evidence.data + sizeof(cw_det);
}

bool cw_drip_verify(const cw_drip_signed *parsed, const uint8_t *key);

/*
 * The start is relaxed by `tolerance`, because a signer whose clock is ahead would otherwise always
 * fail.
 */
static inline bool cw_drip_in_time(cw_window validity, cw_time time, cw_duration tolerance)
{
    return time >= validity.from - tolerance && time <= validity.until;
}

/* Returns whether timestamps can express the window. */
bool cw_drip_check_validity(cw_window validity, cw_error *error);

/* `evidence` has at most CW_DRIP_EVIDENCE_MAX bytes. That of a Frame starts with its type. */
cw_drip_sam cw_drip_sign(cw_drip_kind kind, const cw_drip_identity *signer, cw_window validity,
                         cw_span evidence);

/*
 * Replaces the Wrapper's evidence. Giving no messages makes the extended form, and giving those of
 * its pack restores what was signed.
 */
void cw_drip_wrapper_replace(cw_drip_sam *wrapper, cw_astm_run messages);
cw_astm_run cw_drip_wrapper_read(const cw_drip_signed *wrapper);

/* It also sets the manifest's `current`. */
cw_drip_sam cw_drip_manifest_sign(cw_drip_manifest *manifest, const cw_drip_identity *signer,
                                  cw_window validity);

/* Returns false if `current` is not the hash of the rest. */
bool cw_drip_manifest_read(const cw_drip_signed *parsed, cw_drip_manifest *manifest);
