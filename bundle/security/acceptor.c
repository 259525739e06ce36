#include "bundle/security/acceptor.h"

#include "bundle/format.h"
#include "bundle/security/canonical.h"
#include "bundle/security/crypto.h"
#include "bundle/security/edit.h"

enum {
    IV_MIN = 8,
    IV_MAX = 16,
};

/* A bundle that is being checked. */
typedef struct checking {
    const cw_bundle *bundle;
    cw_security_demand *demand;
    cw_edit edit;
    cw_error *error;
} checking;

/* One target of one security block. */
typedef struct operation {
    const cw_block *block, *target; /* the target is NULL for the primary block */
    cw_asb asb;
    cw_span result;
    cw_primary_form primary; /* as the source may have had it */
    uint8_t *plaintext;      /* where a decrypted target goes */
} operation;

static cw_security_fault refuse(const checking *it, const operation *op, cw_security_fault fault,
                                const char *problem)
{
    cw_block_fail(op->block, problem, it->error);
    return fault;
}

/* Finds the one block of the demanded service that has this target. */
static void find_operation(const checking *it, cw_targets target, operation *op)
{
    uint64_t type = cw_service_block_type(it->demand->policy->service);
    op->target = cw_targets_first(it->bundle, target);
    for (op->block = it->bundle->blocks;; op->block++) {
        if (op->block->type != type || op->block->encrypted)
            continue;
        cw_asb_parse(type, op->block->data, &op->asb, NULL);
        for (size_t i = 0; i < op->asb.count; i++) {
            op->result = op->asb.targets[i].result;
            if (op->asb.targets[i].number == (op->target ? op->target->number : 0))
                return;
        }
    }
}

static cw_security_fault check_parameters(const checking *it, const operation *op)
{
    const cw_security_policy *policy = it->demand->policy;
    const cw_asb *asb = &op->asb;
    if (asb->unknown)
        return refuse(it, op, CW_SECURITY_UNKNOWN, asb->unknown);
    const char *problem = NULL;
    if (policy->algorithm && asb->algorithm != policy->algorithm)
        problem = "its algorithm is not the one that the rule names";
    else if (policy->scope & ~asb->scope)
        problem = "its scope covers less than the rule asks for";
    else if (policy->wrap && !asb->wrapped_key.size)
        problem = "it has no wrapped key, and the rule asks for one";
    else if (asb->service == CW_SERVICE_CONFIDENTIALITY &&
             (asb->iv.size < IV_MIN || asb->iv.size > IV_MAX))
        problem = "it has no IV of 8 to 16 bytes";
    return problem ? refuse(it, op, CW_SECURITY_FAILED, problem) : CW_SECURITY_OK;
}

static bool hmac_fits(const operation *op, cw_span key)
{
    cw_canonical room;
    cw_span text[] = {cw_canonical_ippt(op->primary, op->asb.scope, op->target, op->block, &room),
                      op->target ? op->target->data : (cw_span){0}};
    uint8_t hmac[CW_HMAC_MAX];
    bool fits =
        cw_hmac(op->asb.algorithm, key, text, 2, hmac) &&
        cw_secret_equal((cw_span){hmac, cw_algorithm_key_size(op->asb.algorithm)}, op->result);
    cw_secret_wipe(hmac, sizeof hmac); /* it would make a forgery good */
    return fits;
}

/* With no result, the tag is at the end of the ciphertext. */
static size_t plaintext_size(const operation *op)
{
    return op->target->data.size - (op->result.size ? 0 : CW_GCM_TAG_SIZE);
}

static bool decrypts(const operation *op, cw_span key)
{
    cw_canonical room;
    cw_gcm gcm = {key, op->asb.iv,
                  cw_canonical_aad(op->primary, op->asb.scope, op->target, op->block, &room)};
    cw_span text = {op->target->data.data, plaintext_size(op)};
    return key.size == cw_algorithm_key_size(op->asb.algorithm) &&
           cw_gcm_decrypt(&gcm, text, op->plaintext,
                          op->result.size ? op->result.data : text.data + text.size);
}

static bool key_fits(const operation *op, const cw_security_key *key)
{
    bool (*fits)(const operation *, cw_span) =
        op->asb.service == CW_SERVICE_INTEGRITY ? hmac_fits : decrypts;
    cw_span own = {key->bytes, key->size}, wrapped = op->asb.wrapped_key;
    if (!cw_security_key_suits(key, op->asb.algorithm, wrapped.size != 0, NULL))
        return false;
    if (!wrapped.size)
        return fits(op, own);
    uint8_t unwrapped[CW_SECURITY_KEY_MAX];
    bool fitted = cw_key_unwrap(own, wrapped, unwrapped) &&
                  fits(op, (cw_span){unwrapped, wrapped.size - CW_WRAP_OVERHEAD});
    cw_secret_wipe(unwrapped, sizeof unwrapped);
    return fitted;
}

/* A block does not say which key made it, so each is tried. */
static bool some_key_fits(const checking *it, operation *op, cw_crc_type primary_crc)
{
    const cw_security_policy *policy = it->demand->policy;
    op->primary = (cw_primary_form){it->bundle, primary_crc};
    for (size_t i = 0; i < policy->key_count; i++) {
        if (key_fits(op, policy->keys[i])) {
            it->demand->key = policy->keys[i];
            return true;
        }
    }
    return false;
}

/*
 * ION gives a CRC-16 to each primary block that it relays. A CRC follows from the other fields, so
 * nothing is lost by trying the block as the source may have had it.
 */
static bool fits_before_ion(const checking *it, operation *op)
{
    return it->bundle->primary.crc == CW_CRC_16 &&
           (!op->target || op->asb.scope & CW_SCOPE_PRIMARY) &&
           (some_key_fits(it, op, CW_CRC_32C) ||
            (it->bundle->primary_secured && some_key_fits(it, op, CW_CRC_NONE)));
}

static cw_security_fault try_keys(const checking *it, operation *op)
{
    if (some_key_fits(it, op, it->bundle->primary.crc) || fits_before_ion(it, op))
        return CW_SECURITY_OK;
    cw_error problem;
    cw_error_set(&problem,
                 "no key %s the %s block: %s used another key (for %s%s), or the bundle changed "
                 "on its way",
                 op->asb.service == CW_SERVICE_INTEGRITY ? "verifies" : "decrypts",
                 op->target ? cw_block_name(op->target->type) : "primary",
                 cw_eid_format(&op->asb.source).text, cw_algorithm_names[op->asb.algorithm],
                 op->asb.wrapped_key.size ? ", wrapped" : "");
    return refuse(it, op, CW_SECURITY_FAILED, problem.message);
}

/* Returns the demanded targets, and those that share a security block with one. */
static cw_targets with_companions(const checking *it, cw_targets *blocks)
{
    cw_targets all = 0;
    *blocks = 0;
    for (cw_targets left = it->demand->targets; left; left &= ~all) {
        operation op;
        find_operation(it, left & -left, &op);
        all |= cw_asb_targets(&op.asb, it->bundle);
        *blocks |= cw_target_of(it->bundle, op.block);
    }
    return all;
}

static void remove_blocks(checking *it, cw_targets blocks)
{
    for (; blocks; blocks &= blocks - 1)
        cw_edit_remove(&it->edit, cw_targets_first(it->bundle, blocks)->number);
}

static void restore_crc(checking *it, const cw_block *target)
{
    if (it->demand->goes_on && !target->crc)
        cw_edit_set_crc(cw_edit_block(&it->edit, target->number), CW_CRC_32C);
}

/* Integrity */

static cw_security_fault verify(const checking *it, cw_targets targets)
{
    cw_security_fault fault = CW_SECURITY_OK;
    for (; targets && !fault; targets &= targets - 1) {
        operation op;
        find_operation(it, targets & -targets, &op);
        if (op.target && op.target->encrypted)
            return refuse(it, &op, CW_SECURITY_CONFLICT, "one of its targets is encrypted");
        if (!(fault = check_parameters(it, &op)))
            fault = try_keys(it, &op);
    }
    return fault;
}

/*
 * A primary block that goes on needs a CRC or a BIB. A new CRC would break any other block whose
 * scope has the primary block, so the BIB then stays.
 */
static cw_targets protect_primary(checking *it, cw_targets bibs)
{
    const cw_bundle *bundle = it->bundle;
    cw_targets all = cw_targets_of_type(bundle, CW_BLOCK_INTEGRITY) |
                     cw_targets_of_type(bundle, CW_BLOCK_CONFIDENTIALITY);
    if (all == bibs) {
        it->edit.primary_crc = CW_CRC_32C;
        return bibs;
    }
    operation op;
    find_operation(it, CW_TARGET_PRIMARY, &op);
    return bibs & ~cw_target_of(bundle, op.block);
}

static void remove_bibs(checking *it, cw_targets bibs, cw_targets targets)
{
    if (it->demand->goes_on && targets & CW_TARGET_PRIMARY && !it->bundle->primary.crc)
        bibs = protect_primary(it, bibs);
    for (targets &= ~CW_TARGET_PRIMARY; targets; targets &= targets - 1)
        restore_crc(it, cw_targets_first(it->bundle, targets));
    remove_blocks(it, bibs);
}

/* Confidentiality */

static cw_security_fault decrypt(checking *it, cw_targets target)
{
    operation op;
    find_operation(it, target, &op);
    cw_security_fault fault = check_parameters(it, &op);
    if (fault)
        return fault;
    if (op.result.size ? op.result.size != CW_GCM_TAG_SIZE : op.target->data.size < CW_GCM_TAG_SIZE)
        return refuse(it, &op, CW_SECURITY_FAILED, "it has no authentication tag of 16 bytes");

    cw_buffer *none;
    restore_crc(it, op.target);
    op.plaintext = cw_edit_replace_data(&it->edit, cw_edit_block(&it->edit, op.target->number),
                                        plaintext_size(&op), &none);
    return op.plaintext ? try_keys(it, &op) : CW_SECURITY_NO_MEMORY;
}

/*
 * Decrypts a BIB that has a BCB of its own, unless it belongs to blocks that stay encrypted, which
 * are `others`. Those may have another key.
 */
static cw_security_fault reveal_bib(checking *it, const cw_block *bib, cw_targets others)
{
    operation op;
    find_operation(it, cw_target_of(it->bundle, bib), &op);
    if (op.asb.count > 1)
        return CW_SECURITY_OK;
    cw_security_fault fault = decrypt(it, cw_target_of(it->bundle, bib));
    cw_block *revealed = cw_edit_block(&it->edit, bib->number);
    cw_asb asb;
    if (!others || (!fault && cw_asb_parse(bib->type, revealed->data, &asb, NULL) &&
                    !(cw_asb_targets(&asb, it->bundle) & others))) {
        cw_edit_remove(&it->edit, op.block->number);
        return fault;
    }
    *revealed = *bib;
    return fault == CW_SECURITY_NO_MEMORY ? fault : CW_SECURITY_OK;
}

static cw_security_fault decrypt_all(checking *it, cw_targets bcbs, cw_targets targets)
{
    const cw_bundle *bundle = it->bundle;
    cw_targets rest = cw_targets_encrypted(bundle) & ~targets;
    cw_targets bibs = rest & cw_targets_of_type(bundle, CW_BLOCK_INTEGRITY);
    cw_security_fault fault = CW_SECURITY_OK;
    remove_blocks(it, bcbs);
    for (cw_targets left = bibs; left && !fault; left &= left - 1)
        fault = reveal_bib(it, cw_targets_first(bundle, left), rest & ~bibs);

    /* The payload comes last, as cw_edit_replace_data needs. */
    for (; targets && !fault; targets &= targets - 1)
        fault = decrypt(it, targets & -targets);
    return fault;
}

static cw_security_fault check_presence(const checking *it)
{
    const cw_security_policy *policy = it->demand->policy;
    cw_targets covered[CW_SERVICES];
    if (cw_bundle_is_fragment(it->bundle))
        return cw_security_fail(CW_SECURITY_FAILED, it->error, "a fragment cannot be verified");
    cw_security_fault fault = cw_asb_survey(it->bundle, covered, it->error);
    if (fault)
        return fault;
    cw_targets bare = it->demand->targets & ~covered[policy->service];
    if (!bare)
        return CW_SECURITY_OK;
    const cw_block *block = cw_targets_first(it->bundle, bare);
    const char *name = block ? cw_block_name(block->type) : "primary";
    if (block && block->encrypted)
        return cw_security_fail(CW_SECURITY_MISSING, it->error,
                                "the %s block is encrypted, so its integrity cannot be checked",
                                name);
    return cw_security_fail(CW_SECURITY_MISSING, it->error, "the %s block is not %s", name,
                            policy->service == CW_SERVICE_INTEGRITY ? "signed" : "encrypted");
}

cw_security_fault cw_security_accept(const cw_bundle *bundle, cw_security_demand *demand,
                                     cw_buffer **out, cw_error *error)
{
    checking it = {bundle, demand, .error = error};
    if (out)
        *out = NULL;
    cw_security_fault fault = check_presence(&it);
    if (fault || !demand->targets)
        return fault;

    cw_targets blocks, targets = with_companions(&it, &blocks);
    bool signs = demand->policy->service == CW_SERVICE_INTEGRITY;
    if (signs && ((fault = verify(&it, targets)) || !out))
        return fault;
    cw_edit_begin(&it.edit, bundle);
    if (signs)
        remove_bibs(&it, blocks, targets);
    else
        fault = decrypt_all(&it, blocks, targets);

    cw_buffer *accepted = NULL;
    fault = cw_edit_end(&it.edit, fault, &accepted, error);
    if (out)
        *out = accepted;
    else
        cw_buffer_release(accepted);
    return fault;
}
