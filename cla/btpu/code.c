#include "cla/btpu/code.h"

#include <isa-l/erasure_code.h>

#include "base/memory.h"

enum {
    TABLE_SIZE = 32, /* ISA-L expands each coefficient to this many bytes */

    /* Rows and columns together are at most a block, so no matrix is larger. */
    MATRIX_SIZE = CW_BTPU_BLOCK_SYMBOLS * CW_BTPU_BLOCK_SYMBOLS / 4,
};

static uint32_t divide_up(uint32_t amount, uint32_t parts)
{
    return (amount - 1) / parts + 1;
}

static uint32_t full_block_sources(uint32_t percent)
{
    return CW_BTPU_BLOCK_SYMBOLS * 100 / (100 + percent);
}

bool cw_btpu_code_init(cw_btpu_code *code, cw_btpu_coding coding)
{
    if (coding.percent < 1 || coding.percent > CW_BTPU_MAX_FEC || coding.symbol_size == 0 ||
        coding.symbol_size > coding.bundle_size)
        return false;
    uint32_t most_sources = full_block_sources(coding.percent);

    /* Stripes and blocks are given equal sizes, since a short block tolerates less loss. */
    code->coding = coding;
    code->symbols = divide_up(coding.bundle_size, coding.symbol_size);
    code->stripes = divide_up(code->symbols, CW_BTPU_STRIPE_BLOCKS * most_sources);
    code->stripe_symbols = divide_up(code->symbols, code->stripes);
    code->blocks = divide_up(code->stripe_symbols, most_sources);
    code->sources = divide_up(code->stripe_symbols, code->blocks);
    code->repairs = divide_up(code->sources * coding.percent, 100);
    return true;
}

uint32_t cw_btpu_code_most_repairs(const cw_btpu_code *code)
{
    /* The count can fall only where a block or a stripe is added, just after all were full. */
    uint32_t percent = code->coding.percent;
    uint32_t full_blocks =
        CW_MAX(code->stripes * (code->blocks - 1), (code->stripes - 1) * CW_BTPU_STRIPE_BLOCKS);
    uint32_t when_full = full_blocks * divide_up(full_block_sources(percent) * percent, 100);
    return CW_MAX(when_full, code->stripes * code->blocks * code->repairs);
}

uint32_t cw_btpu_code_stripe_symbols(const cw_btpu_code *code, uint32_t stripe)
{
    return CW_MIN(code->stripe_symbols, code->symbols - stripe * code->stripe_symbols);
}

uint32_t cw_btpu_code_block_symbols(const cw_btpu_code *code, uint32_t stripe, uint32_t block)
{
    return (cw_btpu_code_stripe_symbols(code, stripe) + code->blocks - 1 - block) / code->blocks;
}

/*
 * The matrix is a Cauchy matrix, so every square submatrix has an inverse. Its rows count down from
 * 255.
 */
static uint8_t coefficient(uint32_t row, uint32_t column)
{
    return gf_inv((uint8_t)((CW_BTPU_BLOCK_SYMBOLS - 1 - row) ^ column));
}

static uint8_t *tables_for(uint8_t *matrix, uint32_t rows, uint32_t columns)
{
    uint8_t *tables = cw_resize(NULL, rows * columns, TABLE_SIZE);
    ec_init_tables((int)columns, (int)rows, matrix, tables);
    return tables;
}

uint8_t *cw_btpu_code_encoding_tables(uint32_t rows, uint32_t columns)
{
    uint8_t matrix[MATRIX_SIZE];
    for (uint32_t row = 0; row < rows; row++)
        for (uint32_t column = 0; column < columns; column++)
            matrix[row * columns + column] = coefficient(row, column);
    return tables_for(matrix, rows, columns);
}

void cw_btpu_code_multiply(uint8_t *tables, uint32_t rows, uint32_t columns, size_t size,
                           const uint8_t *const *inputs, uint8_t *outputs)
{
    uint8_t *results[CW_BTPU_BLOCK_SYMBOLS];
    for (uint32_t row = 0; row < rows; row++)
        results[row] = outputs + row * size;
    ec_encode_data((int)size, (int)columns, (int)rows, tables, (uint8_t **)inputs, results);
}

void cw_btpu_code_solve(const cw_btpu_equations *system, size_t size, uint8_t *scratch)
{
    uint32_t columns = system->columns, unknowns = system->unknowns;
    uint8_t known[MATRIX_SIZE], lost[MATRIX_SIZE], inverse[MATRIX_SIZE];
    for (uint32_t i = 0; i < unknowns; i++) {
        uint8_t *row = known + i * columns;
        for (uint32_t column = 0; column < columns; column++)
            row[column] = coefficient(system->rows[i], column);
        for (uint32_t j = 0; j < unknowns; j++) {
            lost[i * unknowns + j] = row[system->lost_columns[j]];
            row[system->lost_columns[j]] = i == j;
        }
    }

    /* Subtracting the known sources from each repair symbol leaves a small system to invert. */
    uint8_t *remainders = scratch + unknowns * size;
    uint8_t *tables = tables_for(known, unknowns, columns);
    cw_btpu_code_multiply(tables, unknowns, columns, size, system->inputs, remainders);
    free(tables);

    const uint8_t *inputs[CW_BTPU_BLOCK_SYMBOLS];
    for (uint32_t i = 0; i < unknowns; i++)
        inputs[i] = remainders + i * size;
    gf_invert_matrix(lost, inverse, (int)unknowns);
    tables = tables_for(inverse, unknowns, unknowns);
    cw_btpu_code_multiply(tables, unknowns, unknowns, size, inputs, scratch);
    free(tables);
}
