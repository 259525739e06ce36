/* The canonical forms that go into an HMAC or a cipher (RFC 9172, 4; RFC 9173, 3.7 and 4.7). */
#pragma once

#include "bundle/security/operation.h"

enum {
    /* This holds a primary block, two block headers and the start of a byte string. */
    CW_CANONICAL_MAX = 3 * CW_EID_CBOR_MAX + 24 * CW_CBOR_HEAD_MAX
};

typedef struct cw_canonical {
    uint8_t bytes[CW_CANONICAL_MAX];
} cw_canonical;

/* A bundle's primary block, as it is with a CRC of this type. */
typedef struct cw_primary_form {
    const cw_bundle *bundle;
    cw_crc_type crc;
} cw_primary_form;

/* Each of these fills `room`, and returns what it wrote. */

cw_span cw_canonical_primary(cw_primary_form primary, cw_canonical *room);

/* Gives the additional authenticated data of a BCB for one target. */
cw_span cw_canonical_aad(cw_primary_form primary, unsigned scope, const cw_block *target,
                         const cw_block *bcb, cw_canonical *room);

/*
 * Gives the integrity-protected plaintext up to the target's data, which follows it. The target is
 * NULL for the primary block, and then nothing follows.
 */
cw_span cw_canonical_ippt(cw_primary_form primary, unsigned scope, const cw_block *target,
                          const cw_block *bib, cw_canonical *room);
