/*
 * Both ends derive the erasure code's parameters from the fields that every coded message carries.
 *
 * A bundle is divided into symbols, and the symbols into stripes. The symbols of a stripe are
 * interleaved over its blocks, so that a burst of loss is shared among them. Each block is a
 * systematic Reed-Solomon code: any `sources` of its `sources + repairs` symbols recover the rest.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    CW_BTPU_MAX_FEC = 100,       /* percent */
    CW_BTPU_BLOCK_SYMBOLS = 256, /* GF(256) allows this many sources and repairs together */
    CW_BTPU_STRIPE_BLOCKS = 8,
    CW_BTPU_STRIPE_REPAIRS = CW_BTPU_STRIPE_BLOCKS * CW_BTPU_BLOCK_SYMBOLS / 2,
};

typedef struct cw_btpu_coding {
    uint32_t bundle_size;
    uint16_t symbol_size;
    uint8_t percent;
} cw_btpu_coding;

typedef struct cw_btpu_code {
    cw_btpu_coding coding;
    uint32_t symbols, stripes;
    uint32_t stripe_symbols;   /* the last stripe may have fewer */
    uint32_t blocks;           /* in a stripe */
    uint32_t sources, repairs; /* in a block; sources that the stripe lacks count as zeros */
} cw_btpu_code;

/* Returns false if no sender could have chosen `coding`. */
bool cw_btpu_code_init(cw_btpu_code *code, cw_btpu_coding coding);

/*
 * Returns the most repair symbols that this bundle or any smaller one gets. A smaller one can get
 * more, because each block's count is rounded up.
 */
uint32_t cw_btpu_code_most_repairs(const cw_btpu_code *code);

/* These return how many source symbols a stripe, or one of its blocks, really has. */
uint32_t cw_btpu_code_stripe_symbols(const cw_btpu_code *code, uint32_t stripe);
uint32_t cw_btpu_code_block_symbols(const cw_btpu_code *code, uint32_t stripe, uint32_t block);

/* Multiplies `columns` symbols of `size` bytes by a matrix, which is stored row by row. */
void cw_btpu_code_multiply(uint8_t *tables, uint32_t rows, uint32_t columns, size_t size,
                           const uint8_t *const *inputs, uint8_t *outputs);

/* Returns ISA-L's tables for the matrix that makes repair symbols. Release them with free(). */
uint8_t *cw_btpu_code_encoding_tables(uint32_t rows, uint32_t columns);

/* These are the symbols of one block, with a repair symbol in place of each lost source symbol. */
typedef struct cw_btpu_equations {
    uint32_t columns, unknowns;
    const uint8_t *inputs[CW_BTPU_BLOCK_SYMBOLS];
    uint8_t lost_columns[CW_BTPU_BLOCK_SYMBOLS], rows[CW_BTPU_BLOCK_SYMBOLS];
} cw_btpu_equations;

/* Writes the lost symbols to the start of `scratch`, which has room for twice as many. */
void cw_btpu_code_solve(const cw_btpu_equations *system, size_t size, uint8_t *scratch);

static inline uint32_t cw_btpu_code_symbol(const cw_btpu_code *code, uint32_t stripe,
                                           uint32_t block, uint32_t column)
{
    return stripe * code->stripe_symbols + column * code->blocks + block;
}

/* Every source symbol has the full size, except the last. */
static inline size_t cw_btpu_code_symbol_size(const cw_btpu_code *code, uint32_t symbol)
{
    size_t size = code->coding.symbol_size;
    return symbol + 1 < code->symbols ? size : code->coding.bundle_size - symbol * size;
}
