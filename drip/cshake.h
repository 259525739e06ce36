/*
 * cSHAKE128 (NIST SP 800-185), cut to the 64 bits that DRIP uses. OpenSSL 3.0 allocates for every
 * digest, which a transmitter may not, so the sponge is here.
 */
#pragma once

#include "base/span.h"

/* The state after the customization string, which serves any number of hashes. */
typedef struct cw_cshake {
    uint64_t lanes[25];
} cw_cshake;

/* `customization` is shorter than 32 bytes. */
void cw_cshake_init(cw_cshake *cshake, cw_span customization);

/* The first eight bytes of output, as a little-endian number. */
uint64_t cw_cshake_hash(const cw_cshake *cshake, cw_span input);

/* The two hashes of DRIP: that of a DET (RFC 9374), and that of a Manifest (RFC 9575). */
uint64_t cw_drip_orchid_hash(cw_span input);
uint64_t cw_drip_hash(cw_span input);
