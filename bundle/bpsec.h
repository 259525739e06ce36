/*
 * The terms of BPSec (RFC 9172) and of its default contexts (RFC 9173), as settings name them.
 * The cryptography is in security/.
 */
#pragma once

#include "base/error.h"
#include "base/span.h"

typedef enum cw_security_service {
    CW_SERVICE_INTEGRITY,
    CW_SERVICE_CONFIDENTIALITY,
    CW_SERVICES,
} cw_security_service;

typedef enum cw_security_role {
    CW_ROLE_SOURCE,
    CW_ROLE_VERIFIER,
    CW_ROLE_ACCEPTOR,
    CW_ROLES,
} cw_security_role;

/* What an operation covers beside its target's data. These are the flags on the wire. */
enum cw_scope {
    CW_SCOPE_PRIMARY = 0x1,
    CW_SCOPE_TARGET_HEADER = 0x2,
    CW_SCOPE_SECURITY_HEADER = 0x4,
    CW_SCOPE_ALL = 0x7,
};

typedef enum cw_algorithm {
    CW_ALGORITHM_ANY,
    CW_HS256,
    CW_HS384,
    CW_HS512,
    CW_A128GCM,
    CW_A256GCM,
    CW_A128KW,
    CW_A192KW,
    CW_A256KW,
    CW_ALGORITHMS,
} cw_algorithm;

enum {
    CW_SCOPE_FLAGS = 3,
    CW_SECURITY_KEY_MIN = 16,
    CW_SECURITY_KEY_MAX = 128,
};

/* Algorithms have the names that JSON Web Keys give them. The scope's are in the order of bits. */
extern const char *const cw_service_names[CW_SERVICES], *const cw_role_names[CW_ROLES];
extern const char *const cw_algorithm_names[CW_ALGORITHMS], *const cw_scope_names[CW_SCOPE_FLAGS];

typedef struct cw_security_key {
    const char *name;
    cw_algorithm algorithm; /* the only one that it may be used with */
    size_t size;
    uint8_t bytes[CW_SECURITY_KEY_MAX];
} cw_security_key;

/* How a service is applied, or what is demanded of it. */
typedef struct cw_security_policy {
    cw_security_service service;
    const cw_security_key **keys; /* a source uses the first, and others accept any */
    size_t key_count;
    cw_algorithm algorithm;
    unsigned scope; /* the least that a verifier or acceptor takes */
    bool wrap;      /* each bundle has a key of its own, which travels wrapped */
} cw_security_policy;

/* Returns the size of the algorithm's key in bytes, which for an HMAC is that of its result too. */
size_t cw_algorithm_key_size(cw_algorithm algorithm);

/* Returns CW_ALGORITHM_ANY if no algorithm has that name. */
cw_algorithm cw_algorithm_named(const char *name);

static inline bool cw_algorithm_wraps(cw_algorithm algorithm)
{
    return algorithm >= CW_A128KW;
}

static inline bool cw_algorithm_serves(cw_algorithm algorithm, cw_security_service service)
{
    return service == CW_SERVICE_INTEGRITY ? algorithm >= CW_HS256 && algorithm <= CW_HS512
                                           : algorithm == CW_A128GCM || algorithm == CW_A256GCM;
}

/* Returns the algorithm that a source uses with this key if it is told of no other. */
cw_algorithm cw_security_key_default(const cw_security_key *key, cw_security_service service,
                                     bool wrap);

/* Fails unless the key can be used with the algorithm, or can wrap a key that is. */
bool cw_security_key_suits(const cw_security_key *key, cw_algorithm algorithm, bool wrap,
                           cw_error *error);
