/* Holds the repair symbols of one group, and recovers each block as soon as it has enough. */
#pragma once

#include "cla/btpu/message.h"
#include "cla/btpu/symbols.h"

/* All the decoders of a receiver add to these. */
typedef struct cw_btpu_group_counts {
    uint64_t recovered, unrepaired;   /* source symbols */
    uint64_t duplicate, inconsistent; /* messages that were skipped */
    uint64_t unneeded;                /* repair symbols */
    cw_duration wanted_hold;          /* the longest wait for repairs that a sender asked for */
} cw_btpu_group_counts;

/* A sender repairs its groups one after another, so only the latest is of use. */
typedef struct cw_btpu_repaired_group {
    int64_t first;
    uint32_t stream, sources, blocks, next_index; /* there is no group while `sources` is 0 */
    size_t size;
    cw_table by_number;
    cw_list touched; /* the blocks of which a repair symbol has come */
} cw_btpu_repaired_group;

/* Its owner sets the first two members, starts the list, and describes each group. */
typedef struct cw_btpu_repairs {
    cw_btpu_symbols *symbols;
    cw_btpu_group_counts *counts;
    cw_btpu_repaired_group group;
} cw_btpu_repairs;

/* Takes a repair symbol that fits the group. */
void cw_btpu_repairs_add(cw_btpu_repairs *repairs, const cw_btpu_message *message, cw_ticks now);

/* A source symbol has come whole, so its block needs one repair less. */
void cw_btpu_repairs_note_whole(cw_btpu_repairs *repairs, int64_t number, cw_ticks now);

/* Frees the repair symbols, and leaves no group. */
void cw_btpu_repairs_forget(cw_btpu_repairs *repairs);
