#include "cla/btpu/decoder.h"

#include "base/memory.h"
#include "base/table.h"

typedef struct block {
    uint32_t missing;   /* source symbols that have not arrived */
    uint32_t held;      /* repair symbols kept; recovery starts when they equal `missing` */
    cw_buffer *repairs; /* each is an octet for its row, and then its bytes */
} block;

typedef struct stripe {
    cw_table_node node;
    uint32_t number;
    block blocks[CW_BTPU_STRIPE_BLOCKS];
} stripe;

struct cw_btpu_decoder {
    cw_btpu_code code;
    cw_table stripes; /* the stripes of which some symbol has arrived */
    stripe *latest;
    size_t memory;
};

cw_btpu_decoder *cw_btpu_decoder_new(cw_btpu_coding coding)
{
    cw_btpu_code code;
    if (!cw_btpu_code_init(&code, coding))
        return NULL;
    cw_btpu_decoder *decoder = CW_NEW(cw_btpu_decoder);
    decoder->code = code;
    decoder->memory = sizeof *decoder;
    return decoder;
}

void cw_btpu_decoder_free(cw_btpu_decoder *decoder)
{
    if (!decoder)
        return;
    for (cw_table_node *node = cw_table_next(&decoder->stripes, NULL), *next; node; node = next) {
        next = cw_table_next(&decoder->stripes, node);
        stripe *each = CW_CONTAINER(node, stripe, node);
        for (size_t i = 0; i < CW_BTPU_STRIPE_BLOCKS; i++)
            cw_buffer_release(each->blocks[i].repairs);
        free(each);
    }
    cw_table_free(&decoder->stripes);
    free(decoder);
}

size_t cw_btpu_decoder_memory(const cw_btpu_decoder *decoder)
{
    return decoder ? decoder->memory : 0;
}

static stripe *stripe_numbered(cw_btpu_decoder *decoder, uint32_t number)
{
    if (decoder->latest && decoder->latest->number == number)
        return decoder->latest;
    uint64_t hash = cw_hash(&number, sizeof number);
    for (cw_table_node *node = cw_table_find(&decoder->stripes, hash); node;
         node = cw_table_find_next(node))
        if (CW_CONTAINER(node, stripe, node)->number == number)
            return decoder->latest = CW_CONTAINER(node, stripe, node);

    stripe *fresh = CW_NEW(stripe);
    fresh->number = number;
    for (uint32_t i = 0; i < decoder->code.blocks; i++)
        fresh->blocks[i].missing = cw_btpu_code_block_symbols(&decoder->code, number, i);
    cw_table_insert(&decoder->stripes, &fresh->node, hash);
    decoder->memory += sizeof *fresh + 2 * sizeof(cw_table_node *);
    return decoder->latest = fresh;
}

static cw_btpu_progress add_source(const cw_btpu_code *code, cw_btpu_assembly *assembly,
                                   uint32_t symbol, const uint8_t *data)
{
    cw_btpu_message segment = {
        .data = {data, cw_btpu_code_symbol_size(code, symbol)},
        .position = symbol,
        .first = symbol == 0,
        .last = symbol == code->symbols - 1,
        .size_claim = code->coding.bundle_size,
    };
    return cw_btpu_assembly_add(assembly, &segment, code->coding.bundle_size);
}

static uint8_t *repair_at(const cw_btpu_code *code, const block *it, uint32_t index)
{
    return it->repairs->data + index * (code->coding.symbol_size + (size_t)1);
}

static size_t repair_memory(const block *it)
{
    return it->repairs ? sizeof *it->repairs + it->repairs->capacity : 0;
}

static cw_btpu_progress hold_repair(cw_btpu_decoder *decoder, block *it, uint8_t row, cw_span data)
{
    if (it->missing == 0)
        return CW_BTPU_DUPLICATE;
    for (uint32_t i = 0; i < it->held; i++)
        if (*repair_at(&decoder->code, it, i) == row)
            return CW_BTPU_DUPLICATE;

    size_t before = repair_memory(it);
    bool kept =
        cw_buffer_append(&it->repairs, (cw_span){&row, 1}) && cw_buffer_append(&it->repairs, data);
    decoder->memory += repair_memory(it) - before;
    it->held += kept;
    return kept ? CW_BTPU_ADDED : CW_BTPU_NO_MEMORY;
}

static cw_btpu_progress recover(const cw_btpu_code *code, cw_btpu_assembly *assembly,
                                const stripe *in, uint32_t index)
{
    const block *it = &in->blocks[index];
    size_t size = code->coding.symbol_size;
    uint8_t *scratch = calloc(2 * it->held + 1, size);
    if (!scratch)
        return CW_BTPU_NO_MEMORY;

    cw_btpu_equations system = {.columns = cw_btpu_code_block_symbols(code, in->number, index)};
    for (uint32_t column = 0; column < system.columns; column++) {
        uint32_t symbol = cw_btpu_code_symbol(code, in->number, index, column);
        const uint8_t *source = cw_btpu_assembly_find(assembly, symbol, size);
        size_t present = cw_btpu_code_symbol_size(code, symbol);
        if (!source) {
            const uint8_t *repair = repair_at(code, it, system.unknowns);
            system.rows[system.unknowns] = repair[0];
            system.lost_columns[system.unknowns++] = (uint8_t)column;
            source = repair + 1;
        } else if (present < size) {
            source = memcpy(scratch + 2 * it->held * size, source, present);
        }
        system.inputs[column] = source;
    }
    cw_btpu_code_solve(&system, size, scratch);

    cw_btpu_progress progress = CW_BTPU_ADDED;
    for (uint32_t i = 0; i < system.unknowns && progress == CW_BTPU_ADDED; i++)
        progress = add_source(code, assembly,
                              cw_btpu_code_symbol(code, in->number, index, system.lost_columns[i]),
                              scratch + i * size);
    free(scratch);
    return progress;
}

static bool fits_code(const cw_btpu_code *code, const cw_btpu_message *symbol)
{
    const cw_btpu_coding *ours = &code->coding, *its = &symbol->coding;
    uint32_t id = symbol->position;
    if (its->bundle_size != ours->bundle_size || its->symbol_size != ours->symbol_size ||
        its->percent != ours->percent)
        return false;
    if (symbol->kind == CW_BTPU_SOURCE)
        return id < code->symbols && symbol->data.size == cw_btpu_code_symbol_size(code, id);
    return id / CW_BTPU_STRIPE_REPAIRS < code->stripes &&
           id % CW_BTPU_STRIPE_REPAIRS < code->blocks * code->repairs &&
           symbol->data.size == ours->symbol_size;
}

cw_btpu_progress cw_btpu_decoder_add(cw_btpu_decoder *decoder, cw_btpu_assembly *assembly,
                                     const cw_btpu_message *symbol, uint64_t *recovered)
{
    const cw_btpu_code *code = &decoder->code;
    if (!fits_code(code, symbol))
        return CW_BTPU_CONFLICT;

    bool is_source = symbol->kind == CW_BTPU_SOURCE;
    uint32_t span = is_source ? code->stripe_symbols : CW_BTPU_STRIPE_REPAIRS;
    uint32_t place = symbol->position % span, index = place % code->blocks;
    stripe *in = stripe_numbered(decoder, symbol->position / span);
    block *it = &in->blocks[index];

    cw_btpu_progress progress =
        is_source ? add_source(code, assembly, symbol->position, symbol->data.data)
                  : hold_repair(decoder, it, (uint8_t)(place / code->blocks), symbol->data);
    if (progress != CW_BTPU_ADDED)
        return progress;
    it->missing -= is_source;
    if (it->held == 0 || it->held < it->missing)
        return CW_BTPU_ADDED;

    progress = recover(code, assembly, in, index);
    *recovered += it->missing;
    decoder->memory -= repair_memory(it);
    cw_buffer_release(it->repairs);
    *it = (block){0};
    return progress;
}
