/* Bundles, keys and short ways to secure them, for this folder's tests. */
#pragma once

#include "bundle/security/acceptor.h"
#include "bundle/security/source.h"
#include "tests/unit/support/test.h"

/* What these return lasts until the program ends. */
const cw_bundle *rig_parse(cw_buffer *bytes);
const cw_bundle *rig_example(const char *name);
const cw_security_key *rig_key(const char *hex);

/* It has a priority block and a Hop Count block, and CRCs on every block. */
const cw_bundle *rig_bundle(const char *payload);

cw_security_policy rig_policy(const cw_security_key *key, cw_algorithm algorithm, unsigned scope);
cw_targets rig_payload(const cw_bundle *bundle);

/* A request from ipn:2.1, with derived nonces. */
cw_security_request rig_request(const cw_security_policy *policy, cw_targets targets);

/* These two require success. The second acts as the bundle's destination. */
const cw_bundle *rig_add(const cw_bundle *bundle, cw_security_request request);
const cw_bundle *rig_accept(const cw_bundle *bundle, const cw_security_policy *policy,
                            cw_targets targets);

/* Returns the verdict on the payload. */
cw_security_fault rig_check(const cw_bundle *bundle, const cw_security_policy *policy);

#define KEY_16 "000102030405060708090a0b0c0d0e0f"
#define KEY_32 KEY_16 "101112131415161718191a1b1c1d1e1f"
#define OTHER_KEY_32 KEY_16 KEY_16
