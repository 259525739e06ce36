/* DRIP Entity Tags (RFC 9374), and their hierarchy (RFC 9886). */
#pragma once

#include "base/span.h"
#include "drip/api.h"

enum {
    CW_DET_AUTHORITY_MAX = (1 << 14) - 1, /* of an RAA or an HDA */
};

typedef struct cw_det_text {
    char text[46];
} cw_det_text;

cw_det cw_det_make(unsigned raa, unsigned hda, const uint8_t *key);
unsigned cw_det_raa(const cw_det *det);
unsigned cw_det_hda(const cw_det *det);

/* Whether it has the DET prefix and the suite Ed25519 with cSHAKE128. */
bool cw_det_is_supported(const cw_det *det);

/* Whether `key` hashes to it. */
bool cw_det_check_key(const cw_det *det, const uint8_t *key, cw_error *error);

/* The apex endorses RAAs, an RAA those within it, and an HDA those within it. */
bool cw_det_may_endorse(const cw_det *parent, const cw_det *child);

/* Whether such an endorsement makes the child a registry, rather than one of the registered. */
bool cw_det_delegates(const cw_det *parent, const cw_det *child);

/* As an IPv6 address or as 32 hex digits. */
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
