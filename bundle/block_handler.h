/*
 * What this node knows about each type of block. To add a type, define its handler in a file of its
 * own, block_<name>.c, and give it a row in block_table.c.
 */
#pragma once

#include "bundle/bundle.h"
#include "bundle/crossing.h"
#include "bundle/hop.h"

enum {
    /* The most bytes of new data that `update` may write. */
    CW_BLOCK_UPDATE_MAX = 64,
};

typedef enum cw_block_action {
    CW_BLOCK_KEEP,
    CW_BLOCK_REPLACE,
    CW_BLOCK_REMOVE,
} cw_block_action;

/* Any of the functions may be NULL. A block is `understood` only once `parse` has accepted it. */
typedef struct cw_block_handler {
    const char *name;
    bool only_one;          /* a bundle with two such blocks is malformed */
    bool in_every_fragment; /* it is replicated whether or not its flags ask for that */

    /*
     * Reads the block's data into `bundle`. A fault that is left in `reader`, or data left over,
     * makes the bundle malformed. Returning false instead makes this an unknown block.
     */
    bool (*parse)(cw_cbor_reader *reader, cw_bundle *bundle);

    /* Fails if this understood block forbids the bundle to cross a link. */
    bool (*check)(const cw_bundle *bundle, const cw_block *block, cw_crossing crossing,
                  cw_error *error);

    /*
     * Says what a hop does with an understood block that BPSec does not cover. For
     * CW_BLOCK_REPLACE, it writes the block's new data.
     */
    cw_block_action (*update)(const cw_bundle *bundle, const cw_hop *hop, cw_cbor_writer *data);
} cw_block_handler;
