/* The source symbols that a group decoder holds, by number, and the memory of all that it holds. */
#pragma once

#include "base/clock.h"
#include "base/heap.h"
#include "base/list.h"
#include "base/span.h"
#include "base/table.h"

typedef struct cw_btpu_piece {
    cw_list node;
    cw_ticks arrived;
    uint32_t offset, size;
    uint8_t bytes[];
} cw_btpu_piece;

/* Symbols are numbered with 64 bits here, so that the numbers never wrap. */
typedef struct cw_btpu_symbol {
    cw_table_node entry;
    cw_heap_node order; /* its key is the number; it is in `waiting` until it is kept */
    cw_list node;       /* in `kept` */
    cw_list pieces;     /* by offset */
    cw_ticks arrived;
    uint32_t received, length;
    uint32_t given; /* the octets before this have been given out */
    bool has_length, kept;
} cw_btpu_symbol;

typedef struct cw_btpu_symbols {
    cw_table by_number;
    cw_heap waiting;
    cw_list kept;
    int64_t next;        /* the symbol that is to be given out next; those before it are kept */
    uint64_t multiplier; /* secret, so that no peer can choose numbers that collide */
    size_t memory;
} cw_btpu_symbols;

void cw_btpu_symbols_init(cw_btpu_symbols *symbols);

/* Call this once every symbol has been forgotten. */
void cw_btpu_symbols_free(cw_btpu_symbols *symbols);

uint64_t cw_btpu_symbols_hash(const cw_btpu_symbols *symbols, int64_t number);

/* These count in `memory`. */
void *cw_btpu_symbols_allocate(cw_btpu_symbols *symbols, size_t size);
void cw_btpu_symbols_deallocate(cw_btpu_symbols *symbols, void *memory, size_t size);

/* For a number that it lacks, the first returns NULL and the second adds an empty symbol. */
cw_btpu_symbol *cw_btpu_symbols_find(const cw_btpu_symbols *symbols, int64_t number);
cw_btpu_symbol *cw_btpu_symbols_get(cw_btpu_symbols *symbols, int64_t number, cw_ticks now);

void cw_btpu_symbols_forget(cw_btpu_symbols *symbols, cw_btpu_symbol *it);

/* Returns the place in the list that a piece would follow, or NULL if it overlaps another. */
cw_list *cw_btpu_symbol_place_for(cw_btpu_symbol *it, uint32_t offset, uint32_t end);

/* Returns where its last piece ends. */
uint32_t cw_btpu_symbol_end(const cw_btpu_symbol *it);

void cw_btpu_symbols_insert_piece(cw_btpu_symbols *symbols, cw_btpu_symbol *it, cw_list *before,
                                  uint32_t offset, cw_span data, cw_ticks now);
void cw_btpu_symbols_free_pieces(cw_btpu_symbols *symbols, cw_btpu_symbol *it);

static inline cw_btpu_symbol *cw_btpu_symbols_first_kept(const cw_btpu_symbols *symbols)
{
    return CW_LIST_FIRST(&symbols->kept, cw_btpu_symbol, node);
}

static inline cw_btpu_symbol *cw_btpu_symbols_first_waiting(const cw_btpu_symbols *symbols)
{
    cw_heap_node *first = cw_heap_first(&symbols->waiting);
    return first ? CW_CONTAINER(first, cw_btpu_symbol, order) : NULL;
}

static inline bool cw_btpu_symbol_is_whole(const cw_btpu_symbol *it)
{
    return it && it->has_length && it->received == it->length;
}
