#include "cla/btpu/group_encoder.h"

#include "cla/btpu/message.h"

#define GROUP_OCTETS (UINT64_C(1) << 31)

typedef struct cw_btpu_sent_symbol {
    uint8_t *bytes; /* NULL once its block is coded */
    cw_ticks ended; /* when its last piece left */
} sent_symbol;

static uint8_t *new_symbol(const cw_btpu_group_encoder *encoder)
{
    return cw_resize(NULL, 1, CW_BTPU_SYMBOL_PREFIX + encoder->symbol_size);
}

void cw_btpu_group_encoder_init(cw_btpu_group_encoder *encoder, unsigned fec, size_t symbol_size,
                                uint32_t stream)
{
    *encoder = (cw_btpu_group_encoder){.fec = fec, .symbol_size = symbol_size, .stream = stream};
    encoder->symbol = new_symbol(encoder);
    cw_list_init(&encoder->closed);
}

static void retire(cw_btpu_group_encoder *encoder, cw_btpu_group *group, cw_list *bundles)
{
    encoder->symbols_held -= group->count;
    cw_list_splice(bundles, &group->bundles);
    cw_list_remove(&group->node);
    for (uint32_t i = 0; i < group->count; i++)
        free(group->symbols[i].bytes);
    for (uint32_t i = 0; i < group->shape.blocks; i++)
        free(group->repairs[i]);
    free(group->repairs);
    free(group->symbols);
    free(group->tables);
    free(group);
}

void cw_btpu_group_encoder_reset(cw_btpu_group_encoder *encoder, cw_list *bundles)
{
    if (!encoder->open && cw_list_empty(&encoder->closed))
        return;
    CW_LIST_EACH(group, &encoder->closed, cw_btpu_group, node)
        retire(encoder, group, bundles);
    if (encoder->open)
        retire(encoder, encoder->open, bundles);
    encoder->open = NULL;
    encoder->stream++;
    encoder->repairs_unsent = encoder->length = encoder->next_symbol = 0;
}

void cw_btpu_group_encoder_free(cw_btpu_group_encoder *encoder)
{
    free(encoder->symbol);
}

/* Sources */

static void open_group(cw_btpu_group_encoder *encoder, cw_ticks now)
{
    cw_btpu_group *group = encoder->open = CW_NEW(cw_btpu_group);
    cw_list_init(&group->node);
    cw_list_init(&group->bundles);
    group->first = encoder->next_symbol;
    group->opened = now;
}

static void keep_symbol(cw_btpu_group_encoder *encoder, cw_ticks now)
{
    cw_btpu_group *group = encoder->open;
    memset(cw_btpu_group_encoder_symbol(encoder) + encoder->length, 0,
           encoder->symbol_size - encoder->length);
    cw_btpu_symbol_seal(encoder->symbol, encoder->stream, encoder->next_symbol++, encoder->length);
    group->symbols =
        cw_grow(group->symbols, &group->capacity, group->count + 1, sizeof *group->symbols);
    group->symbols[group->count++] = (sent_symbol){encoder->symbol, now};
    group->longest = CW_MAX(group->longest, encoder->length);

    while (group->symbols[group->oldest].ended + encoder->times.spacing < encoder->began)
        group->oldest++;
    group->exposed = CW_MAX(group->exposed, group->count - group->oldest);
    encoder->symbols_held++;
    encoder->symbol = new_symbol(encoder);
    encoder->length = 0;
}

static cw_duration hold_of(const cw_btpu_group_encoder *encoder)
{
    return CW_MIN(encoder->times.span + encoder->times.spacing, CW_BTPU_MAX_HOLD);
}

size_t cw_btpu_group_encoder_write_piece(cw_btpu_group_encoder *encoder, uint8_t *out, size_t size,
                                         bool last, cw_ticks now)
{
    if (!encoder->open)
        open_group(encoder, now);
    if (!encoder->length)
        encoder->began = now;
    cw_btpu_place place = {encoder->stream, encoder->next_symbol, last, hold_of(encoder),
                           .offset = (uint16_t)encoder->length};
    memcpy(cw_btpu_message_write_piece(out, &place, size),
           cw_btpu_group_encoder_symbol(encoder) + encoder->length, size);
    encoder->length += size;
    if (last)
        keep_symbol(encoder, now);
    return CW_BTPU_PIECE_HEADER + size;
}

uint32_t cw_btpu_group_most_symbols(size_t symbol_size)
{
    return (uint32_t)CW_MIN(CW_BTPU_GROUP_SYMBOLS, GROUP_OCTETS / symbol_size);
}

bool cw_btpu_group_encoder_is_full(const cw_btpu_group_encoder *encoder, cw_ticks now)
{
    const cw_btpu_group *group = encoder->open;
    cw_duration age = now - group->opened;
    bool pays_for_repairs = (uint64_t)group->count * encoder->fec >= group->exposed * UINT64_C(100);
    return age >= (pays_for_repairs ? encoder->times.shortest : encoder->times.longest) ||
           group->count == cw_btpu_group_most_symbols(encoder->symbol_size);
}

void cw_btpu_group_encoder_close(cw_btpu_group_encoder *encoder)
{
    cw_btpu_group *group = encoder->open;
    group->shape = cw_btpu_group_shape_for(group->count, group->exposed, encoder->fec);
    group->repairs = cw_alloc(group->shape.blocks * sizeof *group->repairs);
    encoder->repairs_unsent += group->shape.repairs;
    cw_list_append(&encoder->closed, &group->node);
    encoder->open = NULL;
}

bool cw_btpu_group_encoder_is_crowded(const cw_btpu_group_encoder *encoder)
{
    return encoder->symbols_held >= 2 * (uint64_t)cw_btpu_group_most_symbols(encoder->symbol_size);
}

/* Repairs */

/* No fade may take both a repair symbol and the symbol that is `repairs` places before it. */
cw_ticks cw_btpu_group_encoder_repair_due(const cw_btpu_group_encoder *encoder)
{
    const cw_btpu_group *group = CW_LIST_FIRST(&encoder->closed, cw_btpu_group, node);
    if (!group)
        return CW_NEVER;
    uint32_t place = group->count + group->repairs_sent;
    if (place < group->shape.repairs)
        return group->opened;
    return group->symbols[place - group->shape.repairs].ended + encoder->times.spacing + 1;
}

/* Each block is coded when its first repair symbol is due, which spreads the work. */
static void encode_block(cw_btpu_group *group, uint32_t block, size_t size)
{
    uint32_t blocks = group->shape.blocks, rows = group->shape.repairs / blocks;
    uint32_t columns = cw_btpu_group_columns(group->count, blocks, 0);
    if (!group->tables)
        group->tables = cw_btpu_code_encoding_tables(rows, columns);

    uint8_t *zeros = cw_alloc(size);
    const uint8_t *sources[CW_BTPU_BLOCK_SYMBOLS];
    for (uint32_t column = 0, i = block; column < columns; column++, i += blocks)
        sources[column] = i < group->count ? group->symbols[i].bytes : zeros;
    group->repairs[block] = cw_resize(NULL, rows, size);
    cw_btpu_code_multiply(group->tables, rows, columns, size, sources, group->repairs[block]);
    free(zeros);
    for (uint32_t i = block; i < group->count; i += blocks) {
        free(group->symbols[i].bytes);
        group->symbols[i].bytes = NULL;
    }
}

size_t cw_btpu_group_encoder_write_repair(cw_btpu_group_encoder *encoder, uint8_t *out,
                                          cw_list *bundles)
{
    cw_btpu_group *group = CW_CONTAINER(encoder->closed.next, cw_btpu_group, node);
    cw_btpu_place place = {
        .stream = encoder->stream,
        .symbol = group->first,
        .last = group->repairs_sent + 1 == group->shape.repairs,
        .hold = hold_of(encoder),
        .sources = group->count,
        .index = group->repairs_sent++,
        .blocks = (uint16_t)group->shape.blocks,
    };
    size_t size = CW_BTPU_SYMBOL_PREFIX + group->longest;
    uint32_t block = cw_btpu_group_block_of(&place), row = place.index / place.blocks;
    if (row == 0)
        encode_block(group, block, size);
    memcpy(cw_btpu_message_write_group_repair(out, &place, size),
           group->repairs[block] + row * size, size);
    encoder->repairs_unsent--;
    if (place.last)
        retire(encoder, group, bundles);
    return CW_BTPU_GROUP_REPAIR_HEADER + size;
}
