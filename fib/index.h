/*
 * The index holds the patterns of the table, and finds those that match an EID. This header is
 * private to this folder.
 */
#pragma once

#include "base/table.h"
#include "fib/pool.h"
#include "fib/route.h"

enum {
    /* An ipn pattern's level is ceil(log2(nodes)), from 0 to 32; ipn:* has one of its own. */
    CW_FIB_LEVEL_ANY = 33,
    CW_FIB_LEVELS,
};

typedef struct cw_fib_entry {
    cw_table_node node;
    cw_route *routes;
    bool used;
    uint8_t kind, length, star; /* These and the rest are a packed cw_pattern. */
    uint32_t allocator;
    union {
        struct {
            uint32_t first, last;
        };
        char *authority; /* It is in lower case. */
    };
} cw_fib_entry;

typedef struct cw_fib_index {
    cw_pool entries;
    cw_table table, suffixes;
    uint64_t levels; /* It has a bit for each level in use. */
    uint32_t at_level[CW_FIB_LEVELS];
    /* This counts the wildcards by the length of their text after the star. */
    uint32_t with_suffix[CW_EID_AUTHORITY_MAX];
} cw_fib_index;

void cw_fib_index_init(cw_fib_index *index);
void cw_fib_index_free(cw_fib_index *index);

/* Ranges of one level that start near one another share a hash; no other patterns do. */
uint64_t cw_fib_index_hash(const cw_pattern *pattern);

cw_fib_entry *cw_fib_index_find(const cw_fib_index *index, const cw_pattern *pattern,
                                uint64_t hash);

void cw_fib_index_prefetch(const cw_fib_index *index, const uint64_t *nodes, size_t count);

cw_fib_entry *cw_fib_index_insert(cw_fib_index *index, const cw_pattern *pattern, uint64_t hash);
void cw_fib_index_remove(cw_fib_index *index, cw_fib_entry *entry);

static inline uint32_t cw_fib_entry_id(const cw_fib_index *index, const cw_fib_entry *entry)
{
    return cw_pool_number_of(&index->entries, entry);
}

/* It is filled in place, since copying a struct that was just put together stalls the processor. */
static inline void cw_fib_entry_pattern(const cw_fib_entry *entry, cw_pattern *pattern)
{
    pattern->kind = entry->kind;
    if (entry->length) {
        pattern->dtn.authority = entry->authority;
        pattern->dtn.length = entry->length;
        pattern->dtn.star = entry->star;
    } else {
        pattern->ipn.allocator = entry->allocator;
        pattern->ipn.first = entry->first;
        pattern->ipn.last = entry->last;
    }
}

typedef struct cw_fib_visitor {
    void (*visit)(struct cw_fib_visitor *visitor, const cw_fib_entry *entry);
    uint32_t floor; /* Patterns that score less are passed over; `visit` may raise it. */
} cw_fib_visitor;

/* Visits the entries that match, roughly from the highest score down. */
void cw_fib_index_match(const cw_fib_index *index, const cw_eid *eid, cw_fib_visitor *visitor);

static inline cw_fib_entry *cw_fib_entry_of(const cw_table_node *node)
{
    return (cw_fib_entry *)node;
}
