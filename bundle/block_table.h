/* Finds the handler of a type of block. */
#pragma once

#include "bundle/block_handler.h"

enum {
    /* Types from here on are for private use, so a block of such a type may be someone else's. */
    CW_BLOCK_FIRST_PRIVATE_TYPE = 192,
    CW_BLOCK_TYPES = 256,
};

/* The index is the block type. The entry of an unknown type is NULL. */
extern const cw_block_handler *const cw_block_handlers[CW_BLOCK_TYPES];

/* Returns NULL for an unknown type. */
static inline const cw_block_handler *cw_block_handler_of(uint64_t type)
{
    return type < CW_BLOCK_TYPES ? cw_block_handlers[type] : NULL;
}
