/*
 * Receives the symbols of one coded transfer. Source symbols go straight to the transfer's
 * assembly. Repair symbols are kept only while their block lacks something, and as soon as it has
 * enough, what it lacks is worked out and added too.
 */
#pragma once

#include "cla/btpu/assembly.h"

typedef struct cw_btpu_decoder cw_btpu_decoder;

/* NULL if no sender could have chosen `coding`. */
cw_btpu_decoder *cw_btpu_decoder_new(cw_btpu_coding coding);

/* Accepts NULL. */
void cw_btpu_decoder_free(cw_btpu_decoder *decoder);

/*
 * Like cw_btpu_assembly_add, and always with the same assembly. A repair symbol that is not needed
 * is a duplicate. `*recovered` rises by the source symbols that were worked out.
 */
cw_btpu_progress cw_btpu_decoder_add(cw_btpu_decoder *decoder, cw_btpu_assembly *assembly,
                                     const cw_btpu_message *symbol, uint64_t *recovered);

/* The bytes that it has allocated. Accepts NULL. */
size_t cw_btpu_decoder_memory(const cw_btpu_decoder *decoder);
