#include "bundle/bpsec.h"

#include <strings.h>

const char *const cw_service_names[CW_SERVICES] = {"integrity", "confidentiality"};
const char *const cw_role_names[CW_ROLES] = {"source", "verifier", "acceptor"};
const char *const cw_scope_names[CW_SCOPE_FLAGS] = {"primary", "target-header", "security-header"};
const char *const cw_algorithm_names[CW_ALGORITHMS] = {
    "any", "HS256", "HS384", "HS512", "A128GCM", "A256GCM", "A128KW", "A192KW", "A256KW"};

size_t cw_algorithm_key_size(cw_algorithm algorithm)
{
    static const uint8_t sizes[CW_ALGORITHMS] = {32, 32, 48, 64, 16, 32, 16, 24, 32};
    return sizes[algorithm];
}

cw_algorithm cw_algorithm_named(const char *name)
{
    for (cw_algorithm algorithm = CW_HS256; algorithm < CW_ALGORITHMS; algorithm++)
        if (strcasecmp(name, cw_algorithm_names[algorithm]) == 0)
            return algorithm;
    return CW_ALGORITHM_ANY;
}

cw_algorithm cw_security_key_default(const cw_security_key *key, cw_security_service service,
                                     bool wrap)
{
    if (cw_algorithm_serves(key->algorithm, service))
        return key->algorithm;
    for (cw_algorithm algorithm = CW_HS256; !wrap && algorithm < CW_ALGORITHMS; algorithm++)
        if (cw_algorithm_serves(algorithm, service) &&
            cw_algorithm_key_size(algorithm) == key->size)
            return algorithm;
    return service == CW_SERVICE_INTEGRITY ? CW_HS384 : CW_A256GCM;
}

bool cw_security_key_suits(const cw_security_key *key, cw_algorithm algorithm, bool wrap,
                           cw_error *error)
{
    const char *use = wrap ? "wrapping keys" : cw_algorithm_names[algorithm];
    if (key->algorithm &&
        (wrap ? !cw_algorithm_wraps(key->algorithm) : key->algorithm != algorithm))
        return cw_fail(error, "the key '%s' is for %s, and not for %s", key->name,
                       cw_algorithm_names[key->algorithm], use);
    if (wrap && key->size != 16 && key->size != 24 && key->size != 32)
        return cw_fail(error, "the key '%s' has %zu bytes, and wrapping keys takes 16, 24 or 32",
                       key->name, key->size);
    /* RFC 9173 asks for an HMAC key as long as the result, but its own examples have shorter. */
    if (!wrap && cw_algorithm_serves(algorithm, CW_SERVICE_CONFIDENTIALITY) &&
        key->size != cw_algorithm_key_size(algorithm))
        return cw_fail(error, "the key '%s' has %zu bytes, and %s takes %zu", key->name, key->size,
                       use, cw_algorithm_key_size(algorithm));
    return true;
}
