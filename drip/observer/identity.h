/* An identity is a DET and UAS IDs: who a frame says it is from, or who a sender is. */
#pragma once

#include "drip/astm.h"

enum {
    CW_IDENTITY_IDS_MAX = 4, /* F3411 lets an aircraft send two. */
};

/* When zeroed, it is anonymous. */
typedef struct cw_identity {
    cw_det det;
    bool has_det;
    cw_astm_message ids[CW_IDENTITY_IDS_MAX]; /* These Basic IDs hold no DET. */
    size_t id_count;
} cw_identity;

static inline bool cw_identity_is_anonymous(const cw_identity *identity)
{
    return !identity->has_det && !identity->id_count;
}

static inline bool cw_identity_has_det(const cw_identity *identity, const cw_det *det)
{
    return identity->has_det && cw_det_equal(&identity->det, det);
}

/* The first DET stays. */
void cw_identity_add_det(cw_identity *identity, const cw_det *det);

/* Passes over a message that is no Basic ID, is blank, or finds no room. */
void cw_identity_add(cw_identity *identity, const cw_astm_message *message);

/* Returns the place of a Basic ID in `ids`, or `id_count` if it is not there. */
size_t cw_identity_find(const cw_identity *identity, const cw_astm_message *basic_id);

bool cw_identity_shares_id(const cw_identity *a, const cw_identity *b);

/* Returns whether `given` has another DET than `known`, or another UAS ID of the same type. */
bool cw_identity_conflicts(const cw_identity *known, const cw_identity *given);
