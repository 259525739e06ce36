#include "drip/slru.h"

#include <string.h>

void cw_slru_init(cw_slru *cache, size_t limit)
{
    *cache = (cw_slru){.limit = limit, .protected_max = limit * 3 / 4};
    cw_list_init(&cache->probationary);
    cw_list_init(&cache->protected);
}

void cw_slru_free(cw_slru *cache)
{
    for (cw_slru_entry *each = cw_slru_next(cache, NULL), *next; each; each = next) {
        next = cw_slru_next(cache, each);
        free(each);
    }
    cw_table_free(&cache->table);
}

static bool is_pinned(const cw_slru_entry *entry)
{
    return cw_list_empty(&entry->age);
}

static void leave_list(cw_slru *cache, cw_slru_entry *entry)
{
    cw_list_remove(&entry->age);
    cache->protected_count -= entry->is_protected;
    entry->is_protected = false;
}

static void move_to_end(cw_slru *cache, cw_slru_entry *entry, bool protect)
{
    if (is_pinned(entry))
        return;
    leave_list(cache, entry);
    cw_list_append(protect ? &cache->protected : &cache->probationary, &entry->age);
    entry->is_protected = protect;
    cache->protected_count += protect;
}

void cw_slru_use(cw_slru *cache, cw_slru_entry *entry)
{
    move_to_end(cache, entry, entry->is_protected);
}

cw_slru_entry *cw_slru_find(cw_slru *cache, const void *name)
{
    cw_table_node *node = cw_table_find(&cache->table, cw_hash(name, CW_SLRU_NAME_SIZE));
    for (; node; node = cw_table_find_next(node)) {
        cw_slru_entry *entry = CW_CONTAINER(node, cw_slru_entry, node);
        if (memcmp(entry->name, name, sizeof entry->name) == 0) {
            cw_slru_use(cache, entry);
            return entry;
        }
    }
    return NULL;
}

cw_slru_entry *cw_slru_victim(const cw_slru *cache)
{
    if (cache->table.count < cache->limit)
        return NULL;
    return CW_LIST_FIRST(&cache->probationary, cw_slru_entry, age);
}

void cw_slru_add(cw_slru *cache, cw_slru_entry *entry, const void *name)
{
    memcpy(entry->name, name, sizeof entry->name);
    cw_table_insert(&cache->table, &entry->node, cw_hash(name, CW_SLRU_NAME_SIZE));
    cw_list_append(&cache->probationary, &entry->age);
}

void cw_slru_remove(cw_slru *cache, cw_slru_entry *entry)
{
    leave_list(cache, entry);
    cw_table_remove(&cache->table, &entry->node);
}

bool cw_slru_can_protect(const cw_slru *cache)
{
    return cache->protected_count < cache->protected_max;
}

void cw_slru_protect(cw_slru *cache, cw_slru_entry *entry)
{
    move_to_end(cache, entry, true);
    if (cache->protected_count > cache->protected_max)
        move_to_end(cache, CW_CONTAINER(cache->protected.next, cw_slru_entry, age), false);
}

void cw_slru_pin(cw_slru *cache, cw_slru_entry *entry)
{
    cache->limit += !is_pinned(entry);
    leave_list(cache, entry);
}

cw_slru_entry *cw_slru_next(const cw_slru *cache, const cw_slru_entry *entry)
{
    cw_table_node *node = cw_table_next(&cache->table, entry ? &entry->node : NULL);
    return node ? CW_CONTAINER(node, cw_slru_entry, node) : NULL;
}
