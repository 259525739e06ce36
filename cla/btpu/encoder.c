#include "cla/btpu/encoder.h"

#include "base/arena.h"
#include "base/memory.h"

/*
 * Returns a source symbol in place, or a padded copy if it is short, absent, or split between parts
 * of the chain.
 */
static const uint8_t *source_symbol(const cw_btpu_code *code, const cw_chain *bundle,
                                    uint32_t symbol, cw_arena *copies)
{
    size_t size = code->coding.symbol_size, present = cw_btpu_code_symbol_size(code, symbol);
    cw_chain slice = cw_chain_slice(bundle, symbol * size, present);
    if (slice.parts[0].size == size)
        return slice.parts[0].data;
    uint8_t *copy = cw_arena_alloc(copies, size);
    cw_chain_read(&slice, 0, copy, present);
    return copy;
}

void cw_btpu_encode_stripe(const cw_btpu_code *code, uint32_t stripe, const cw_chain *bundle,
                           uint8_t *out)
{
    uint8_t *tables = cw_btpu_code_encoding_tables(code->repairs, code->sources);

    size_t size = code->coding.symbol_size;
    cw_arena copies = {0};
    for (uint32_t block = 0; block < code->blocks; block++) {
        const uint8_t *sources[CW_BTPU_BLOCK_SYMBOLS];
        uint32_t present = cw_btpu_code_block_symbols(code, stripe, block);
        for (uint32_t column = 0; column < code->sources; column++)
            sources[column] =
                column < present
                    ? source_symbol(code, bundle, cw_btpu_code_symbol(code, stripe, block, column),
                                    &copies)
                    : cw_arena_alloc(&copies, size);
        cw_btpu_code_multiply(tables, code->repairs, code->sources, size, sources,
                              out + block * code->repairs * size);
    }
    cw_arena_free(&copies);
    free(tables);
}
