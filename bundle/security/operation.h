/* What the two ends of a security operation share: its targets, and how it can fail. */
#pragma once

#include "bundle/bpsec.h"
#include "bundle/bundle.h"

typedef enum cw_security_fault {
    CW_SECURITY_OK,
    CW_SECURITY_MISSING,
    CW_SECURITY_UNKNOWN, /* RFC 9173 does not define the context, a parameter or a result */
    CW_SECURITY_FAILED,
    CW_SECURITY_CONFLICT, /* the blocks combine in a way that RFC 9172 forbids */
    CW_SECURITY_NO_MEMORY,
    CW_SECURITY_FAULTS,
} cw_security_fault;

/* Sets the error, and evaluates to the fault. */
#define cw_security_fail(fault, ...) (cw_error_set(__VA_ARGS__), (fault))

/* A set of a bundle's blocks. Bit i is `blocks[i]`, and the bit above those is the primary. */
typedef uint64_t cw_targets;

#define CW_TARGET_PRIMARY ((cw_targets)1 << CW_BUNDLE_BLOCKS_MAX)

static inline cw_targets cw_target_of(const cw_bundle *bundle, const cw_block *block)
{
    return (cw_targets)1 << (block - bundle->blocks);
}

/* Returns the blocks of a type. The primary block has type 0. */
static inline cw_targets cw_targets_of_type(const cw_bundle *bundle, uint64_t type)
{
    cw_targets targets = type ? 0 : CW_TARGET_PRIMARY;
    for (size_t i = 0; i < bundle->block_count; i++)
        targets |= (cw_targets)(bundle->blocks[i].type == type) << i;
    return targets;
}

/* Returns the block with that number, or the empty set. */
static inline cw_targets cw_target_numbered(const cw_bundle *bundle, uint64_t number)
{
    for (size_t i = 0; number && i < bundle->block_count; i++)
        if (bundle->blocks[i].number == number)
            return (cw_targets)1 << i;
    return number ? 0 : CW_TARGET_PRIMARY;
}

/* Returns the first block of a set that is not empty, or NULL if that is the primary block. */
static inline const cw_block *cw_targets_first(const cw_bundle *bundle, cw_targets targets)
{
    return targets == CW_TARGET_PRIMARY ? NULL : &bundle->blocks[__builtin_ctzll(targets)];
}

static inline cw_targets cw_targets_encrypted(const cw_bundle *bundle)
{
    cw_targets targets = 0;
    for (size_t i = 0; i < bundle->block_count; i++)
        targets |= (cw_targets)bundle->blocks[i].encrypted << i;
    return targets;
}

static inline uint64_t cw_service_block_type(cw_security_service service)
{
    return service == CW_SERVICE_INTEGRITY ? CW_BLOCK_INTEGRITY : CW_BLOCK_CONFIDENTIALITY;
}

static inline bool cw_block_is_security(const cw_block *block)
{
    return block->type == CW_BLOCK_INTEGRITY || block->type == CW_BLOCK_CONFIDENTIALITY;
}
