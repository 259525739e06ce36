#include "gateway/cli/bundle_security.h"

#include <sodium.h>

#include "base/memory.h"
#include "base/text.h"
#include "bundle/security/acceptor.h"
#include "bundle/security/asb.h"
#include "gateway/cli/fields.h"

/* A bundle, and as much of it as the keys decrypt. */
typedef struct inspection {
    cw_security_policy policy;
    cw_bundle plain;
    cw_buffer *plain_bytes;
} inspection;

static void describe_parameters(json_t *fields, const cw_asb *asb)
{
    static const char *const contexts[CW_SERVICES] = {"BIB-HMAC-SHA2", "BCB-AES-GCM"};
    json_t *targets = json_array();
    for (size_t i = 0; i < asb->count; i++)
        json_array_append_new(targets, cw_field_uint(asb->targets[i].number));
    json_object_set_new(fields, "security_source", cw_field_eid(&asb->source));
    json_object_set_new(fields, "targets", targets);
    json_object_set_new(fields, "context",
                        json_string(asb->default_context ? contexts[asb->service] : "unknown"));
    if (!asb->default_context)
        return;

    json_t *scope = json_array();
    for (unsigned bit = 0; bit < CW_SCOPE_FLAGS; bit++)
        if (asb->scope >> bit & 1)
            json_array_append_new(scope, json_string(cw_scope_names[bit]));
    json_object_set_new(fields, "algorithm", json_string(cw_algorithm_names[asb->algorithm]));
    json_object_set_new(fields, "scope", scope);
    json_object_set_new(fields, "wrapped_key", json_boolean(asb->wrapped_key.size));
    char iv[2 * 16 + 1];
    if (asb->iv.size && 2 * asb->iv.size < sizeof iv)
        json_object_set_new(fields, "iv",
                            json_string(sodium_bin2hex(iv, sizeof iv, asb->iv.data, asb->iv.size)));
}

/* Checks the block's operations. With `out`, it gives the bundle without them. */
static bool verify(inspection *it, const cw_bundle *bundle, const cw_block *block,
                   const cw_security_key **key, cw_buffer **out, cw_error *error)
{
    cw_asb asb;
    if (block->encrypted)
        return cw_fail(error, "an integrity block is encrypted, and no key decrypts it");
    if (!cw_asb_parse(block->type, block->data, &asb, error))
        return false;
    it->policy.service = asb.service;
    cw_security_demand demand = {&it->policy, .targets = cw_asb_targets(&asb, bundle)};
    bool verified = cw_security_accept(bundle, &demand, out, error) == CW_SECURITY_OK;
    *key = demand.key;
    return verified;
}

/* Decrypts one block's targets in `plain`. Returns false if no key decrypts any more. */
static bool decrypt_some(inspection *it)
{
    for (const cw_block *block = it->plain.blocks; block->type != CW_BLOCK_PAYLOAD; block++) {
        const cw_security_key *key;
        cw_buffer *bytes = NULL;
        cw_bundle next;
        if (block->type == CW_BLOCK_CONFIDENTIALITY &&
            verify(it, &it->plain, block, &key, &bytes, NULL) && bytes &&
            cw_security_parse(bytes, &next, NULL)) {
            cw_buffer_release(it->plain_bytes);
            it->plain_bytes = bytes;
            it->plain = next;
            return true;
        }
        cw_buffer_release(bytes);
    }
    return false;
}

static bool describe_block(inspection *it, const cw_bundle *bundle, const cw_block *block,
                           json_t *fields, cw_error *error)
{
    if (block->type == CW_BLOCK_INTEGRITY && it->plain_bytes) {
        bundle = &it->plain;
        block = cw_targets_first(bundle, cw_target_numbered(bundle, block->number));
    }
    cw_asb asb;
    if (!block->encrypted && cw_asb_parse(block->type, block->data, &asb, NULL))
        describe_parameters(fields, &asb);
    if (!it->policy.keys)
        return true;

    const cw_security_key *key = NULL;
    bool verified = verify(it, bundle, block, &key, NULL, error);
    json_object_set_new(fields, "verified", json_boolean(verified));
    if (verified) {
        char name[4 * CW_KEY_NAME_MAX + 1];
        cw_text_escape(name, sizeof name, key->name, strlen(key->name));
        json_object_set_new(fields, "key", json_string(name));
    }
    return verified;
}

static void take_keys(inspection *it, const cw_key_set *keys)
{
    it->policy.keys = cw_alloc((keys->count + 1) * sizeof(cw_security_key *));
    for (size_t i = 0; i < keys->count; i++)
        if (!keys->entries[i].problem)
            it->policy.keys[it->policy.key_count++] = &keys->entries[i].key;
    while (decrypt_some(it))
        continue;
}

bool cw_describe_security(const cw_bundle *bundle, const cw_key_set *keys, json_t *blocks,
                          cw_error *error)
{
    inspection it = {.plain = *bundle};
    if (keys)
        take_keys(&it, keys);
    bool good = !keys || bundle->has_security || cw_fail(error, "it has no security block");

    /* A BIB fails if the BCB over it does, so the cause is sought among the BCBs first. */
    for (uint64_t type = CW_BLOCK_CONFIDENTIALITY; type >= CW_BLOCK_INTEGRITY; type--)
        for (size_t i = 0; i < bundle->block_count; i++)
            if (bundle->blocks[i].type == type)
                good &= describe_block(&it, bundle, &bundle->blocks[i], json_array_get(blocks, i),
                                       good ? error : NULL);
    cw_buffer_release(it.plain_bytes);
    free((void *)it.policy.keys);
    return good;
}
