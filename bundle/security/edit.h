/* Makes a copy of a bundle with some blocks added, changed or removed. The rest keep their bytes.
 */
#pragma once

#include "base/buffer.h"
#include "bundle/security/asb.h"

typedef struct cw_edit {
    const cw_bundle *bundle;
    cw_crc_type primary_crc;
    uint64_t numbers_taken;
    size_t count;
    cw_block blocks[CW_BUNDLE_BLOCKS_MAX]; /* one that has changed has no `bytes` */
    cw_buffer *data[CW_BUNDLE_BLOCKS_MAX]; /* the new data of each, or NULL */
    cw_buffer *output;
} cw_edit;

void cw_edit_begin(cw_edit *edit, const cw_bundle *bundle);

/* A block is valid until one is added or removed. The number must be in the bundle. */
cw_block *cw_edit_block(cw_edit *edit, uint64_t number);

/*
 * Adds an empty block behind the security blocks that come first. With `number` 0 it takes the
 * lowest that is free. Returns NULL if the bundle can have no more blocks.
 */
cw_block *cw_edit_add(cw_edit *edit, uint64_t type, uint64_t number, uint64_t flags);
void cw_edit_remove(cw_edit *edit, uint64_t number);

void cw_edit_set_crc(cw_block *block, cw_crc_type crc);

/* Returns the block's new data, or NULL when memory runs out. */
cw_buffer *cw_edit_set_asb(cw_edit *edit, cw_block *block, const cw_asb *asb);

/*
 * Gives a block new data of that size, and returns it for the caller to fill, or NULL when memory
 * runs out. Its old data, which the caller may still need, goes to `*old`; release that.
 *
 * The payload's data is placed in the output at once, so that a cipher can write it there with no
 * further copy. After that, no block may change its size.
 */
uint8_t *cw_edit_replace_data(cw_edit *edit, cw_block *block, size_t size, cw_buffer **old);

/* Ends the edit. Unless there was a `fault`, `*out` is the new bundle. */
cw_security_fault cw_edit_end(cw_edit *edit, cw_security_fault fault, cw_buffer **out,
                              cw_error *error);
