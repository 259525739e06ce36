#include "cla/btpu/symbols.h"

#include "base/memory.h"
#include "base/random.h"

enum {
    /* A piece that was overtaken by more than this many of its own symbol counts as lost. */
    REORDERED_PIECES = 64,
    NEIGHBORS = 1024, /* so many numbers in a row have buckets in a row, which suits the cache */
    BOOKKEEPING = 32, /* what the allocator and the tables add to each allocation */
};

void cw_btpu_symbols_init(cw_btpu_symbols *symbols)
{
    *symbols = (cw_btpu_symbols){0};
    cw_random_bytes(&symbols->multiplier, sizeof symbols->multiplier);
    symbols->multiplier |= 1;
    cw_list_init(&symbols->kept);
}

void cw_btpu_symbols_free(cw_btpu_symbols *symbols)
{
    cw_table_free(&symbols->by_number);
    cw_heap_free(&symbols->waiting);
}

uint64_t cw_btpu_symbols_hash(const cw_btpu_symbols *symbols, int64_t number)
{
    uint64_t hash = (uint64_t)number / NEIGHBORS * symbols->multiplier;
    return __builtin_bswap64((hash ^ hash >> 32) * symbols->multiplier) +
           (uint64_t)number % NEIGHBORS;
}

void *cw_btpu_symbols_allocate(cw_btpu_symbols *symbols, size_t size)
{
    symbols->memory += size + BOOKKEEPING;
    return cw_resize(NULL, 1, size);
}

void cw_btpu_symbols_deallocate(cw_btpu_symbols *symbols, void *memory, size_t size)
{
    symbols->memory -= size + BOOKKEEPING;
    free(memory);
}

cw_btpu_symbol *cw_btpu_symbols_find(const cw_btpu_symbols *symbols, int64_t number)
{
    cw_table_node *entry =
        cw_table_find(&symbols->by_number, cw_btpu_symbols_hash(symbols, number));
    while (entry && CW_CONTAINER(entry, cw_btpu_symbol, entry)->order.key != number)
        entry = cw_table_find_next(entry);
    return entry ? CW_CONTAINER(entry, cw_btpu_symbol, entry) : NULL;
}

cw_btpu_symbol *cw_btpu_symbols_get(cw_btpu_symbols *symbols, int64_t number, cw_ticks now)
{
    cw_btpu_symbol *it = cw_btpu_symbols_find(symbols, number);
    if (it)
        return it;
    it = cw_btpu_symbols_allocate(symbols, sizeof *it);
    *it = (cw_btpu_symbol){.order.key = number, .arrived = now, .kept = number < symbols->next};
    cw_list_init(&it->pieces);
    cw_table_insert(&symbols->by_number, &it->entry, cw_btpu_symbols_hash(symbols, number));
    if (it->kept)
        cw_list_append(&symbols->kept, &it->node);
    else
        cw_heap_set(&symbols->waiting, &it->order, number);
    return it;
}

void cw_btpu_symbols_free_pieces(cw_btpu_symbols *symbols, cw_btpu_symbol *it)
{
    CW_LIST_EACH(each, &it->pieces, cw_btpu_piece, node)
        cw_btpu_symbols_deallocate(symbols, each, sizeof *each + each->size);
    cw_list_init(&it->pieces);
    it->received = 0;
}

void cw_btpu_symbols_forget(cw_btpu_symbols *symbols, cw_btpu_symbol *it)
{
    cw_btpu_symbols_free_pieces(symbols, it);
    if (it->kept)
        cw_list_remove(&it->node);
    else
        cw_heap_remove(&symbols->waiting, &it->order);
    cw_table_remove(&symbols->by_number, &it->entry);
    cw_btpu_symbols_deallocate(symbols, it, sizeof *it);
}

cw_list *cw_btpu_symbol_place_for(cw_btpu_symbol *it, uint32_t offset, uint32_t end)
{
    cw_list *before = it->pieces.previous;
    for (int steps = 0; before != &it->pieces; before = before->previous) {
        const cw_btpu_piece *other = CW_CONTAINER(before, cw_btpu_piece, node);
        if (other->offset + other->size <= offset)
            break;
        if (other->offset < end || ++steps > REORDERED_PIECES)
            return NULL;
    }
    return before;
}

void cw_btpu_symbols_insert_piece(cw_btpu_symbols *symbols, cw_btpu_symbol *it, cw_list *before,
                                  uint32_t offset, cw_span data, cw_ticks now)
{
    cw_btpu_piece *fresh = cw_btpu_symbols_allocate(symbols, sizeof *fresh + data.size);
    *fresh = (cw_btpu_piece){.arrived = now, .offset = offset, .size = (uint32_t)data.size};
    memcpy(fresh->bytes, data.data, data.size);
    cw_list_prepend(before, &fresh->node);
    it->received += fresh->size;
}

uint32_t cw_btpu_symbol_end(const cw_btpu_symbol *it)
{
    if (cw_list_empty(&it->pieces))
        return 0;
    const cw_btpu_piece *last = CW_CONTAINER(it->pieces.previous, cw_btpu_piece, node);
    return last->offset + last->size;
}
