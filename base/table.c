#include "base/table.h"

#include <sodium.h>
#include <string.h>

#include "base/memory.h"
#include "base/random.h"

enum {
    FIRST_ROUND = 8
};

static unsigned char hash_key[crypto_shorthash_KEYBYTES];
static uint64_t factors[5];

/* Drawing the key also initialises libsodium before any other code uses it. */
__attribute__((constructor)) static void draw_hash_key(void)
{
    cw_random_bytes(hash_key, sizeof hash_key);
    cw_random_bytes(factors, sizeof factors);
}

uint64_t cw_hash(const void *key, size_t size)
{
    uint64_t hash;
    crypto_shorthash((unsigned char *)&hash, key, size, hash_key);
    return hash;
}

/*
 * The sum is multilinear hashing: two keys have the same one with a chance of 2^-32 at most. What
 * follows only spreads its high bits over the low ones, which choose the bucket.
 */
uint64_t cw_hash_numbers(uint64_t a, uint64_t b)
{
    uint64_t hash = factors[0] + factors[1] * (a >> 32) + factors[2] * (a & UINT32_MAX) +
                    factors[3] * (b >> 32) + factors[4] * (b & UINT32_MAX);
    hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15;
    hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15;
    return hash ^ hash >> 32;
}

static size_t bucket_of(const cw_table *table, uint64_t hash)
{
    size_t bucket = (size_t)hash & (table->round - 1);
    return bucket < table->split ? (size_t)hash & (2 * table->round - 1) : bucket;
}

static void link_node(cw_table *table, cw_table_node *node)
{
    cw_table_node **bucket = &table->buckets[bucket_of(table, node->hash)];
    node->next = *bucket;
    *bucket = node;
}

static void split_one_bucket(cw_table *table)
{
    size_t added = cw_table_buckets(table);
    table->buckets = cw_grow(table->buckets, &table->capacity, added + 1, sizeof *table->buckets);
    cw_table_node *node = table->buckets[table->split];
    table->buckets[table->split] = table->buckets[added] = NULL;
    if (++table->split == table->round) {
        table->round *= 2;
        table->split = 0;
    }
    for (cw_table_node *next; node; node = next) {
        next = node->next;
        link_node(table, node);
    }
}

void cw_table_free(cw_table *table)
{
    free(table->buckets);
    *table = (cw_table){0};
}

void cw_table_insert(cw_table *table, cw_table_node *node, uint64_t hash)
{
    if (!table->buckets) {
        table->capacity = table->round = FIRST_ROUND;
        table->buckets = cw_alloc(FIRST_ROUND * sizeof *table->buckets);
    }
    node->hash = hash;
    link_node(table, node);
    if (++table->count > cw_table_buckets(table))
        split_one_bucket(table);
}

void cw_table_remove(cw_table *table, cw_table_node *node)
{
    cw_table_node **link = &table->buckets[bucket_of(table, node->hash)];
    while (*link != node)
        link = &(*link)->next;
    *link = node->next;
    table->count--;
}

static cw_table_node *first_with(cw_table_node *node, uint64_t hash)
{
    while (node && node->hash != hash)
        node = node->next;
    return node;
}

cw_table_node *cw_table_find(const cw_table *table, uint64_t hash)
{
    return table->count ? first_with(table->buckets[bucket_of(table, hash)], hash) : NULL;
}

cw_table_node *cw_table_find_next(const cw_table_node *node)
{
    return first_with(node->next, node->hash);
}

cw_table_node *const *cw_table_bucket(const cw_table *table, uint64_t hash)
{
    return &table->buckets[bucket_of(table, hash)];
}

cw_table_node *cw_table_next(const cw_table *table, const cw_table_node *node)
{
    if (node && node->next)
        return node->next;
    size_t end = cw_table_buckets(table);
    for (size_t bucket = node ? bucket_of(table, node->hash) + 1 : 0; bucket < end; bucket++)
        if (table->buckets[bucket])
            return table->buckets[bucket];
    return NULL;
}
