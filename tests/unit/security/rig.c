#include "tests/unit/security/rig.h"

#include <stdio.h>

#include "base/arena.h"
#include "bundle/build.h"

static cw_arena arena;

const cw_bundle *rig_parse(cw_buffer *bytes)
{
    cw_bundle *bundle = cw_arena_alloc(&arena, sizeof *bundle);
    cw_buffer *kept = memcpy(cw_arena_alloc(&arena, sizeof *bytes + bytes->size), bytes,
                             sizeof *bytes + bytes->size);
    cw_buffer_release(bytes);
    cw_error error;
    if (!cw_bundle_parse(cw_buffer_span(kept),
                         CW_PARSE_ALLOW_UNPROTECTED_PRIMARY | CW_PARSE_ALLOW_AGELESS, bundle,
                         &error))
        ck_abort_msg("%s", error.message);
    return bundle;
}

const cw_bundle *rig_example(const char *name)
{
    char path[64];
    snprintf(path, sizeof path, "bpsec/rfc9173-%s.hex", name);
    cw_buffer *hex = test_file(path);
    const cw_bundle *bundle = rig_parse(test_hex((const char *)hex->data));
    cw_buffer_release(hex);
    return bundle;
}

const cw_security_key *rig_key(const char *hex)
{
    cw_buffer *bytes = test_hex(hex);
    cw_security_key *key = cw_arena_alloc(&arena, sizeof *key);
    *key = (cw_security_key){"key", .size = bytes->size};
    memcpy(key->bytes, bytes->data, bytes->size);
    cw_buffer_release(bytes);
    return key;
}

const cw_bundle *rig_bundle(const char *payload)
{
    cw_bundle_plan plan = {cw_eid_from_packed(5, 1),          cw_eid_from_packed(2, 1),
                           .created = {800000000000, 7},      .lifetime = 60000,
                           .priority = CW_PRIORITY_EXPEDITED, .hop_limit = 9};
    return rig_parse(cw_bundle_build(&plan, (cw_span){(const uint8_t *)payload, strlen(payload)}));
}

cw_security_policy rig_policy(const cw_security_key *key, cw_algorithm algorithm, unsigned scope)
{
    const cw_security_key **keys = cw_arena_alloc(&arena, sizeof(cw_security_key *));
    *keys = key;
    cw_security_service service = cw_algorithm_serves(algorithm, CW_SERVICE_INTEGRITY)
                                      ? CW_SERVICE_INTEGRITY
                                      : CW_SERVICE_CONFIDENTIALITY;
    return (cw_security_policy){service, keys, 1, algorithm, scope};
}

cw_targets rig_payload(const cw_bundle *bundle)
{
    return cw_targets_of_type(bundle, CW_BLOCK_PAYLOAD);
}

cw_security_request rig_request(const cw_security_policy *policy, cw_targets targets)
{
    return (cw_security_request){policy, targets, cw_eid_from_packed(2, 1)};
}

const cw_bundle *rig_add(const cw_bundle *bundle, cw_security_request request)
{
    cw_buffer *out;
    cw_error error = {"nothing was added"};
    if (cw_security_add(bundle, &request, &out, &error) || !out)
        ck_abort_msg("%s", error.message);
    return rig_parse(out);
}

const cw_bundle *rig_accept(const cw_bundle *bundle, const cw_security_policy *policy,
                            cw_targets targets)
{
    cw_buffer *out;
    cw_error error = {"nothing was accepted"};
    if (cw_security_accept(bundle, &(cw_security_demand){policy, targets}, &out, &error) || !out)
        ck_abort_msg("%s", error.message);
    return rig_parse(out);
}

cw_security_fault rig_check(const cw_bundle *bundle, const cw_security_policy *policy)
{
    return cw_security_accept(bundle, &(cw_security_demand){policy, rig_payload(bundle)}, NULL,
                              NULL);
}
