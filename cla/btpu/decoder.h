/*
 * Receives the symbols of one coded transfer. Source symbols go straight to the transfer's
 * assembly. Repair symbols are kept only while their block is incomplete. As soon as a block has
 * enough symbols, its lost source symbols are recovered and added too.
 */
#pragma once

#include "cla/btpu/assembly.h"

typedef struct cw_btpu_decoder cw_btpu_decoder;

/* Returns NULL if no sender could have chosen `coding`. */
cw_btpu_decoder *cw_btpu_decoder_new(cw_btpu_coding coding);

/* Accepts NULL. */
void cw_btpu_decoder_free(cw_btpu_decoder *decoder);

/*
 * Adds a symbol as cw_btpu_assembly_add adds a segment. Every call must pass the same assembly. A
 * repair symbol that is not needed counts as a duplicate. `*recovered` rises by the number of
 * source symbols recovered.
 */
cw_btpu_progress cw_btpu_decoder_add(cw_btpu_decoder *decoder, cw_btpu_assembly *assembly,
                                     const cw_btpu_message *symbol, uint64_t *recovered);

/* Returns the bytes that it has allocated. Accepts NULL. */
size_t cw_btpu_decoder_memory(const cw_btpu_decoder *decoder);
