/*
 * This is cSHAKE128 (NIST SP 800-185), truncated to the 64 bits that DRIP uses. OpenSSL 3.0
 * allocates for every digest, which a transmitter may not do, so DRIP has its own.
 */
#pragma once

#include "base/span.h"

/* This is the state after the customization string, which serves any number of hashes. */
typedef struct cw_cshake {
    uint64_t lanes[25];
} cw_cshake;

/* `customization` is shorter than 32 bytes. */
void cw_cshake_init(cw_cshake *cshake, cw_span customization);

/* Returns the first eight bytes of output, as a little-endian number. */
uint64_t cw_cshake_hash(const cw_cshake *cshake, cw_span input);

/* The first is the hash in a DET (RFC 9374), and the second the hash in a Manifest (RFC 9575). */
uint64_t cw_drip_orchid_hash(cw_span input);
uint64_t cw_drip_hash(cw_span input);
