/* The security verifier and acceptor: they check blocks of a bundle, and decrypt them. */
#pragma once

#include "base/buffer.h"
#include "bundle/security/operation.h"

typedef struct cw_security_demand {
    const cw_security_policy *policy;
    cw_targets targets;
    bool goes_on; /* the bundle is not at its destination, so its targets get CRCs again */
    const cw_security_key *key; /* is set to the last key that fitted */
} cw_security_demand;

/*
 * Checks that every target has the service, and every operation of the blocks that give it. Unless
 * `out` is NULL, it is set to the bundle without those blocks, or to NULL if that is the same.
 * Decrypting also decrypts the BIBs that were encrypted with the targets. A fragment is refused.
 */
cw_security_fault cw_security_accept(const cw_bundle *bundle, cw_security_demand *demand,
                                     cw_buffer **out, cw_error *error);

/* Parses what this or cw_security_add gave. A decrypted block may turn out to be malformed. */
static inline bool cw_security_parse(const cw_buffer *bytes, cw_bundle *bundle, cw_error *error)
{
    return cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_TRUSTED | CW_PARSE_ALLOW_AGELESS, bundle,
                           error);
}
