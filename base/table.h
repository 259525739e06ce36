/*
 * This is a hash table whose nodes sit inside their items. It grows by one bucket for each
 * insertion (linear hashing), so a table of millions never pauses to rehash. A zeroed table is
 * empty.
 *
 * The caller compares keys:
 *
 *     for (node = cw_table_find(table, hash); node; node = cw_table_find_next(node))
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct cw_table_node {
    struct cw_table_node *next;
    uint64_t hash;
} cw_table_node;

typedef struct cw_table {
    cw_table_node **buckets;
    size_t capacity; /* This is the capacity of `buckets`. */
    /* This is the number of buckets when the current doubling began. It is a power of two. */
    size_t round;
    size_t split; /* This many of those buckets have been split since. */
    size_t count;
} cw_table;

/*
 * Computes SipHash under a key drawn at start-up, so that no peer can aim its keys at one bucket.
 */
uint64_t cw_hash(const void *key, size_t size);

/* Does the same job for two numbers, several times as fast. */
uint64_t cw_hash_numbers(uint64_t a, uint64_t b);

/* Frees the buckets, not the items, and leaves the table empty. */
void cw_table_free(cw_table *table);

void cw_table_insert(cw_table *table, cw_table_node *node, uint64_t hash);
void cw_table_remove(cw_table *table, cw_table_node *node);

/* Returns the nodes that have this hash, in no order. */
cw_table_node *cw_table_find(const cw_table *table, uint64_t hash);
cw_table_node *cw_table_find_next(const cw_table_node *node);

/* Returns where the chain for this hash starts, without reading it. The table is not empty. */
cw_table_node *const *cw_table_bucket(const cw_table *table, uint64_t hash);

/* Returns the node after `node`, or the first after NULL. Insert nothing during such a walk. */
cw_table_node *cw_table_next(const cw_table *table, const cw_table_node *node);

/*
 * Returns the number of buckets, for a walk in slices. Nodes only ever move to later buckets, so
 * one that is there throughout is seen at least once.
 */
static inline size_t cw_table_buckets(const cw_table *table)
{
    return table->round + table->split;
}
