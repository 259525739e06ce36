#include "cla/btpu/repairs.h"

#include "base/memory.h"

typedef struct repair {
    struct repair *next;
    uint8_t row;
    uint8_t bytes[];
} repair;

typedef struct block {
    cw_table_node entry;
    cw_list node;
    uint32_t number;
    uint32_t missing, held; /* it needs nothing once `missing` is 0 */
    repair *repairs;
} block;

static void free_repairs(cw_btpu_repairs *repairs, block *it)
{
    for (repair *each; (each = it->repairs);) {
        it->repairs = each->next;
        cw_btpu_symbols_deallocate(repairs->symbols, each, sizeof *each + repairs->group.size);
    }
    it->missing = it->held = 0;
}

void cw_btpu_repairs_forget(cw_btpu_repairs *repairs)
{
    cw_btpu_repaired_group *it = &repairs->group;
    CW_LIST_EACH(each, &it->touched, block, node) {
        free_repairs(repairs, each);
        cw_btpu_symbols_deallocate(repairs->symbols, each, sizeof *each);
    }
    cw_table_free(&it->by_number);
    *it = (cw_btpu_repaired_group){0};
    cw_list_init(&it->touched);
}

static int64_t number_at(const cw_btpu_repaired_group *in, const block *it, uint32_t column)
{
    return in->first + it->number + (int64_t)column * in->blocks;
}

/* Lays a whole symbol out as the sender coded it. Returns false if it is too long to have been. */
static bool lay_out(const cw_btpu_repairs *repairs, const cw_btpu_symbol *it, uint8_t *out)
{
    size_t room = repairs->group.size - CW_BTPU_SYMBOL_PREFIX;
    if (it->length > room)
        return false;
    CW_LIST_EACH(each, &it->pieces, cw_btpu_piece, node)
        memcpy(out + CW_BTPU_SYMBOL_PREFIX + each->offset, each->bytes, each->size);
    memset(out + CW_BTPU_SYMBOL_PREFIX + it->length, 0, room - it->length);
    cw_btpu_symbol_seal(out, repairs->group.stream, (uint32_t)it->order.key, it->length);
    return true;
}

/* The part that was given out stays a piece of its own, so that it is not given out again. */
static void restore(cw_btpu_repairs *repairs, int64_t number, cw_span content, cw_ticks now)
{
    cw_btpu_symbol *it = cw_btpu_symbols_get(repairs->symbols, number, now);
    uint32_t given = it->given;
    if (it->kept || given > content.size)
        return;
    cw_btpu_symbols_free_pieces(repairs->symbols, it);
    if (given)
        cw_btpu_symbols_insert_piece(repairs->symbols, it, &it->pieces, 0,
                                     (cw_span){content.data, given}, now);
    if (given < content.size)
        cw_btpu_symbols_insert_piece(repairs->symbols, it, it->pieces.previous, given,
                                     cw_span_after(content, given), now);
    it->length = it->received;
    it->has_length = true;
    repairs->counts->recovered++;
}

/* Returns false if the symbols and the repairs do not belong together. */
static bool recover(cw_btpu_repairs *repairs, const block *it, uint8_t *scratch, cw_ticks now)
{
    const cw_btpu_repaired_group *in = &repairs->group;
    cw_btpu_equations system = {.columns =
                                    cw_btpu_group_columns(in->sources, in->blocks, it->number)};
    const repair *spare = it->repairs;
    uint8_t *next = scratch + 2 * it->held * in->size;
    for (uint32_t column = 0; column < system.columns; column++) {
        const cw_btpu_symbol *source =
            cw_btpu_symbols_find(repairs->symbols, number_at(in, it, column));
        if (cw_btpu_symbol_is_whole(source)) {
            if (!lay_out(repairs, source, next))
                return false;
            system.inputs[column] = next;
            next += in->size;
        } else if (spare) {
            system.inputs[column] = spare->bytes;
            system.rows[system.unknowns] = spare->row;
            system.lost_columns[system.unknowns++] = (uint8_t)column;
            spare = spare->next;
        } else {
            return true; /* a symbol has been forgotten since they were counted */
        }
    }
    if (system.unknowns)
        cw_btpu_code_solve(&system, in->size, scratch);
    for (uint32_t i = 0; i < system.unknowns; i++) {
        int64_t number = number_at(in, it, system.lost_columns[i]);
        cw_span content = cw_btpu_symbol_open((cw_span){scratch + i * in->size, in->size},
                                              repairs->group.stream, (uint32_t)number);
        if (!content.size)
            return false;
        restore(repairs, number, content, now);
    }
    return true;
}

static void recover_if_ready(cw_btpu_repairs *repairs, block *it, cw_ticks now)
{
    const cw_btpu_repaired_group *in = &repairs->group;
    if (it->held < it->missing)
        return;
    if (it->missing) {
        size_t symbols = 2 * it->held + cw_btpu_group_columns(in->sources, in->blocks, it->number);
        uint8_t *scratch = cw_resize(NULL, symbols, in->size);
        repairs->counts->inconsistent += !recover(repairs, it, scratch, now);
        free(scratch);
    }
    free_repairs(repairs, it);
}

static block *find_block(const cw_btpu_repairs *repairs, uint32_t number)
{
    cw_table_node *entry =
        cw_table_find(&repairs->group.by_number, cw_btpu_symbols_hash(repairs->symbols, number));
    while (entry && CW_CONTAINER(entry, block, entry)->number != number)
        entry = cw_table_find_next(entry);
    return entry ? CW_CONTAINER(entry, block, entry) : NULL;
}

static block *block_numbered(cw_btpu_repairs *repairs, uint32_t number)
{
    cw_btpu_repaired_group *in = &repairs->group;
    block *it = find_block(repairs, number);
    if (it)
        return it;
    it = cw_btpu_symbols_allocate(repairs->symbols, sizeof *it);
    *it = (block){.number = number};
    cw_table_insert(&in->by_number, &it->entry, cw_btpu_symbols_hash(repairs->symbols, number));
    cw_list_append(&in->touched, &it->node);
    for (uint32_t i = cw_btpu_group_columns(in->sources, in->blocks, number); i-- > 0;)
        it->missing +=
            !cw_btpu_symbol_is_whole(cw_btpu_symbols_find(repairs->symbols, number_at(in, it, i)));
    return it;
}

void cw_btpu_repairs_note_whole(cw_btpu_repairs *repairs, int64_t number, cw_ticks now)
{
    const cw_btpu_repaired_group *in = &repairs->group;
    if (number < in->first || number >= in->first + in->sources)
        return;
    block *it = find_block(repairs, (uint32_t)(number - in->first) % in->blocks);
    if (it && it->missing) {
        it->missing--;
        recover_if_ready(repairs, it, now);
    }
}

void cw_btpu_repairs_add(cw_btpu_repairs *repairs, const cw_btpu_message *message, cw_ticks now)
{
    const cw_btpu_repaired_group *in = &repairs->group;
    block *it = repairs->symbols->next < in->first + in->sources
                    ? block_numbered(repairs, cw_btpu_group_block_of(&message->place))
                    : NULL;
    uint8_t row = (uint8_t)(message->place.index / in->blocks);
    bool needed = it && it->missing;
    for (const repair *each = needed ? it->repairs : NULL; each; each = each->next)
        needed &= each->row != row;
    if (!needed) {
        repairs->counts->unneeded++;
        return;
    }
    repair *fresh = cw_btpu_symbols_allocate(repairs->symbols, sizeof *fresh + in->size);
    *fresh = (repair){it->repairs, row};
    memcpy(fresh->bytes, message->data.data, in->size);
    it->repairs = fresh;
    it->held++;
    recover_if_ready(repairs, it, now);
}
