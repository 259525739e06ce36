#include "bundle/security/source.h"

#include "bundle/security/canonical.h"
#include "bundle/security/edit.h"

/* A bundle that is being secured. */
typedef struct securing {
    const cw_security_request *request;
    cw_edit edit;
    cw_error *error;

    /* The targets' numbers. The payload is last, as cw_edit_replace_data needs. */
    uint64_t numbers[CW_BUNDLE_BLOCKS_MAX + 1];
    size_t count;
} securing;

/* One new security block. */
typedef struct new_block {
    cw_block header;
    cw_asb asb;
    cw_span key;
    cw_nonce nonce;
    uint8_t wrapped_key[CW_HMAC_MAX + CW_WRAP_OVERHEAD];
    uint8_t results[CW_BUNDLE_BLOCKS_MAX][CW_HMAC_MAX];
} new_block;

static cw_security_fault too_many_blocks(const securing *it)
{
    return cw_security_fail(CW_SECURITY_FAILED, it->error,
                            "it has too many blocks to take a security block too");
}

static cw_primary_form primary_of(const securing *it)
{
    return (cw_primary_form){it->edit.bundle, it->edit.primary_crc};
}

static bool choose_key(securing *it, new_block *block)
{
    const cw_security_policy *policy = it->request->policy;
    const cw_security_key *key = policy->keys[0];
    const cw_bundle *bundle = it->edit.bundle;
    bool encrypts = policy->service == CW_SERVICE_CONFIDENTIALITY;
    block->key = (cw_span){key->bytes, key->size};
    if (!encrypts && !policy->wrap)
        return true;

    cw_span aad = {0}, text = {0};
    cw_canonical room;
    if (encrypts && !it->request->nonces) {
        const cw_block *target = cw_edit_block(&it->edit, block->asb.targets[0].number);
        aad = cw_canonical_aad(primary_of(it), policy->scope, target, &block->header, &room);
        text = target->data;
    }
    if (it->request->nonces)
        cw_nonce_draw(it->request->nonces, policy->wrap, &block->nonce);
    else if (!cw_nonce_derive(key, policy->algorithm, bundle, aad, text, &block->nonce))
        return false;
    if (encrypts)
        block->asb.iv = (cw_span){block->nonce.iv, sizeof block->nonce.iv};
    if (!policy->wrap)
        return true;
    block->key = (cw_span){block->nonce.key, cw_algorithm_key_size(policy->algorithm)};
    block->asb.wrapped_key = (cw_span){block->wrapped_key, block->key.size + CW_WRAP_OVERHEAD};
    return cw_key_wrap((cw_span){key->bytes, key->size}, block->key, block->wrapped_key);
}

static cw_buffer *write_block(securing *it, const new_block *block)
{
    return cw_edit_set_asb(&it->edit, cw_edit_block(&it->edit, block->header.number), &block->asb);
}

static bool sign_targets(securing *it, new_block *bib)
{
    for (size_t i = 0; i < bib->asb.count; i++) {
        uint64_t number = bib->asb.targets[i].number;
        cw_block *target = number ? cw_edit_block(&it->edit, number) : NULL;
        cw_canonical room;
        cw_span text[] = {
            cw_canonical_ippt(primary_of(it), bib->asb.scope, target, &bib->header, &room),
            target ? target->data : (cw_span){0}};
        if (!cw_hmac(bib->asb.algorithm, bib->key, text, 2, bib->results[i]))
            return false;
        if (target)
            cw_edit_set_crc(target, CW_CRC_NONE);
    }
    return write_block(it, bib) != NULL;
}

static bool encrypt_target(securing *it, new_block *bcb, size_t index)
{
    cw_block *target = cw_edit_block(&it->edit, bcb->asb.targets[index].number);
    cw_canonical room;
    cw_gcm gcm = {bcb->key, bcb->asb.iv,
                  cw_canonical_aad(primary_of(it), bcb->asb.scope, target, &bcb->header, &room)};
    cw_span plaintext = target->data;
    cw_buffer *old;
    cw_edit_set_crc(target, CW_CRC_NONE);
    uint8_t *ciphertext = cw_edit_replace_data(&it->edit, target, plaintext.size, &old);
    bool done = ciphertext && cw_gcm_encrypt(&gcm, plaintext, ciphertext, bcb->results[index]);
    cw_buffer_release(old);
    return done;
}

/* The block is first written with blank tags, so that the payload's place in the output is known.
 */
static bool encrypt_targets(securing *it, new_block *bcb)
{
    bool done = write_block(it, bcb) != NULL;
    for (size_t i = 0; done && i < bcb->asb.count; i++)
        done = encrypt_target(it, bcb, i);
    return done && write_block(it, bcb);
}

static cw_security_fault add_block(securing *it, const uint64_t *targets, size_t count)
{
    const cw_security_request *request = it->request;
    const cw_security_policy *policy = request->policy;
    bool encrypts = policy->service == CW_SERVICE_CONFIDENTIALITY;

    /* Every fragment has to show that its payload is ciphertext. */
    uint64_t flags =
        (encrypts || request->replicated) && targets[count - 1] == 1 ? CW_BLOCK_REPLICATE : 0;
    const cw_block *header = cw_edit_add(&it->edit, cw_service_block_type(policy->service),
                                         request->together ? request->number : 0, flags);
    if (!header || count > CW_BUNDLE_BLOCKS_MAX)
        return too_many_blocks(it);

    new_block block = {*header, .asb = {policy->service, count, .source = request->source,
                                        .encoding = request->encoding,
                                        .algorithm = policy->algorithm, .scope = policy->scope}};
    size_t result_size = encrypts ? CW_GCM_TAG_SIZE : cw_algorithm_key_size(policy->algorithm);
    for (size_t i = 0; i < count; i++)
        block.asb.targets[i] =
            (cw_asb_target){targets[i], .result = {block.results[i], result_size}};
    bool done = choose_key(it, &block) &&
                (encrypts ? encrypt_targets(it, &block) : sign_targets(it, &block));
    cw_secret_wipe(&block.nonce, sizeof block.nonce);
    return done ? CW_SECURITY_OK : CW_SECURITY_NO_MEMORY;
}

/* Moves the results of the `hidden` targets to a new BIB, which is to be encrypted with them. */
static cw_security_fault split_bib(securing *it, const cw_block *bib, const cw_asb *asb,
                                   cw_targets hidden)
{
    cw_asb stays = *asb, moves = *asb;
    stays.count = moves.count = 0;
    for (const cw_asb_target *target = asb->targets; target < asb->targets + asb->count; target++) {
        cw_asb *part =
            cw_target_numbered(it->edit.bundle, target->number) & hidden ? &moves : &stays;
        part->targets[part->count++] = *target;
    }
    cw_block *added = cw_edit_add(&it->edit, CW_BLOCK_INTEGRITY, 0, bib->flags);
    if (!added)
        return too_many_blocks(it);
    it->numbers[it->count++] = added->number;
    bool done = cw_edit_set_asb(&it->edit, added, &moves) &&
                cw_edit_set_asb(&it->edit, cw_edit_block(&it->edit, bib->number), &stays);
    return done ? CW_SECURITY_OK : CW_SECURITY_NO_MEMORY;
}

/* A hash of plaintext would tell about that plaintext, so it is encrypted too (RFC 9172, 3.9). */
static cw_security_fault hide_bib(securing *it, const cw_block *bib, cw_targets hidden)
{
    const cw_bundle *bundle = it->edit.bundle;
    cw_asb asb;
    cw_asb_parse(bib->type, bib->data, &asb, NULL);
    cw_targets covered = cw_asb_targets(&asb, bundle);
    if (!(covered & hidden))
        return CW_SECURITY_OK;

    /* A result that covers its BIB's number would not verify in another, so that BIB stays whole.
     */
    if (covered & ~hidden && !asb.unknown && !(asb.scope & CW_SCOPE_SECURITY_HEADER))
        return split_bib(it, bib, &asb, hidden);
    if (covered & CW_TARGET_PRIMARY && !bundle->primary.crc)
        return cw_security_fail(CW_SECURITY_CONFLICT, it->error,
                                "its integrity block cannot be split, and encrypting that would "
                                "leave the primary block with no protection");
    it->numbers[it->count++] = bib->number;
    return CW_SECURITY_OK;
}

static cw_security_fault list_targets(securing *it, cw_targets targets)
{
    const cw_bundle *bundle = it->edit.bundle;
    bool encrypts = it->request->policy->service == CW_SERVICE_CONFIDENTIALITY;
    cw_security_fault fault = CW_SECURITY_OK;
    for (const cw_block *block = bundle->blocks; encrypts && block->type != CW_BLOCK_PAYLOAD;
         block++)
        if (!fault && block->type == CW_BLOCK_INTEGRITY && !block->encrypted)
            fault = hide_bib(it, block, targets);
    if (targets & CW_TARGET_PRIMARY)
        it->numbers[it->count++] = 0;
    for (size_t i = 0; i < bundle->block_count; i++)
        if (targets >> i & 1)
            it->numbers[it->count++] = bundle->blocks[i].number;
    return fault;
}

static cw_security_fault check_request(const cw_bundle *bundle, const cw_security_request *request,
                                       cw_error *error)
{
    cw_targets forbidden = cw_targets_of_type(bundle, CW_BLOCK_INTEGRITY) |
                           cw_targets_of_type(bundle, CW_BLOCK_CONFIDENTIALITY);
    if (request->policy->service == CW_SERVICE_CONFIDENTIALITY)
        forbidden |= CW_TARGET_PRIMARY;
    if (cw_bundle_is_fragment(bundle))
        return cw_security_fail(CW_SECURITY_CONFLICT, error, "a fragment cannot be secured");
    if (request->targets & forbidden)
        return cw_security_fail(CW_SECURITY_CONFLICT, error, "that block cannot be a target of %s",
                                cw_service_names[request->policy->service]);
    return CW_SECURITY_OK;
}

cw_security_fault cw_security_add(const cw_bundle *bundle, const cw_security_request *request,
                                  cw_buffer **out, cw_error *error)
{
    cw_targets covered[CW_SERVICES];
    *out = NULL;
    cw_security_fault fault = check_request(bundle, request, error);
    if (fault || (fault = cw_asb_survey(bundle, covered, error)))
        return fault;
    cw_targets targets = request->targets & ~covered[request->policy->service] &
                         ~covered[CW_SERVICE_CONFIDENTIALITY];
    if (!targets)
        return CW_SECURITY_OK;

    securing it = {request, .error = error};
    cw_edit_begin(&it.edit, bundle);

    /* A target loses its CRC (RFC 9173, 3.8.1), unless another block's scope may have that. */
    if (targets & CW_TARGET_PRIMARY && !bundle->has_security)
        it.edit.primary_crc = CW_CRC_NONE;
    fault = list_targets(&it, targets);
    size_t each = request->together ? it.count : 1;
    for (size_t i = 0; !fault && i < it.count; i += each)
        fault = add_block(&it, it.numbers + i, each);
    return cw_edit_end(&it.edit, fault, out, error);
}
