/* These functions handle DRIP Entity Tags (RFC 9374), and their hierarchy (RFC 9886). */
#pragma once

#include "base/span.h"
#include "drip/api.h"

enum {
    CW_DET_AUTHORITY_MAX = (1 << 14) - 1, /* This is the highest number of an RAA or an HDA. */
};

typedef struct cw_det_text {
    char text[46];
} cw_det_text;

cw_det cw_det_make(unsigned raa, unsigned hda, const uint8_t *key);
unsigned cw_det_raa(const cw_det *det);
unsigned cw_det_hda(const cw_det *det);

/* Returns whether it has the DET prefix and the suite Ed25519 with cSHAKE128. */
bool cw_det_is_supported(const cw_det *det);

/* Returns whether `key` hashes to the DET. */
bool cw_det_check_key(const cw_det *det, const uint8_t *key, cw_error *error);

/* The apex may endorse RAAs. An RAA or an HDA may endorse the DETs within it. */
bool cw_det_may_endorse(const cw_det *parent, const cw_det *child);

/* Returns whether such an endorsement makes the child a registry, rather than an aircraft. */
bool cw_det_delegates(const cw_det *parent, const cw_det *child);

/* Reads an IPv6 address or 32 hex digits. */
bool cw_det_parse(const char *text, cw_det *det, cw_error *error);
cw_det_text cw_det_format(const cw_det *det);

static inline cw_det cw_det_at(const uint8_t *bytes)
{
    cw_det det;
    memcpy(det.bytes, bytes, sizeof det.bytes);
    return det;
}

static inline bool cw_det_equal(const cw_det *a, const cw_det *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}
