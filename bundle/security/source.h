/* The security source: it signs or encrypts blocks of a bundle. */
#pragma once

#include "base/buffer.h"
#include "bundle/security/nonces.h"

typedef struct cw_security_request {
    const cw_security_policy *policy; /* with an algorithm that its first key suits */
    cw_targets targets;
    cw_eid source;
    cw_ipn_encoding encoding;
    cw_nonces *nonces; /* NULL to derive them, which takes a further pass over each target */
    bool replicated;   /* the payload's BIB goes into every fragment, as its BCB always does */

    /*
     * All targets share one block, instead of having one each. In a BCB they then share a key and
     * an IV too, as in RFC 9173's example A.4. That breaks AES-GCM, so a gateway never asks for it.
     */
    bool together;
    uint64_t number; /* of that one block; 0 for the lowest that is free */
} cw_security_request;

/*
 * Gives the bundle with the service applied, or NULL if there was nothing to add. As RFC 9172
 * demands, a target that has the service already or is encrypted is left as it is, a BIB is
 * encrypted with its targets, and a fragment is refused. Targets lose their CRCs.
 */
cw_security_fault cw_security_add(const cw_bundle *bundle, const cw_security_request *request,
                                  cw_buffer **out, cw_error *error);
