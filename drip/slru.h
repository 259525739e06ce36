/*
 * This is a segmented LRU cache, for items that an attacker can make up. New entries are
 * probationary. Protected ones may fill three quarters of it, so a flood displaces only
 * probationary ones.
 */
#pragma once

#include "base/list.h"
#include "base/table.h"

enum {
    CW_SLRU_NAME_SIZE = 16
};

typedef struct cw_slru_entry {
    cw_table_node node;
    cw_list age; /* It is on no list if it is pinned. */
    uint8_t name[CW_SLRU_NAME_SIZE];
    bool is_protected;
} cw_slru_entry;

typedef struct cw_slru {
    cw_table table;
    cw_list probationary, protected; /* In each list, the least recently used comes first. */
    size_t limit;
    /* These are the size of the protected list and its limit. */
    size_t protected_count, protected_max;
} cw_slru;

/* `limit` is at least 1. */
void cw_slru_init(cw_slru *cache, size_t limit);

/* Passes each item that is left to free(). */
void cw_slru_free(cw_slru *cache);

/* Finding an entry counts as using it. */
cw_slru_entry *cw_slru_find(cw_slru *cache, const void *name);
void cw_slru_use(cw_slru *cache, cw_slru_entry *entry);

/* Returns the entry to remove before another is added, or NULL if there is room. */
cw_slru_entry *cw_slru_victim(const cw_slru *cache);
void cw_slru_add(cw_slru *cache, cw_slru_entry *entry, const void *name);
void cw_slru_remove(cw_slru *cache, cw_slru_entry *entry);

/*
 * Protects the entry. If that overfills the protected list, its least recently used entry becomes
 * probationary again.
 */
void cw_slru_protect(cw_slru *cache, cw_slru_entry *entry);
bool cw_slru_can_protect(const cw_slru *cache);

/* A pinned entry is never the victim, and does not count toward the limit. */
void cw_slru_pin(cw_slru *cache, cw_slru_entry *entry);

/* Returns the entry after `entry`, or the first after NULL, in no order. */
cw_slru_entry *cw_slru_next(const cw_slru *cache, const cw_slru_entry *entry);

/* An entry is the first member of its item, so that these cast NULL to NULL. */
#define CW_SLRU_FIND(cache, name, type) ((type *)cw_slru_find(cache, name))
#define CW_SLRU_VICTIM(cache, type) ((type *)cw_slru_victim(cache))
#define CW_SLRU_NEXT(cache, item, type) ((type *)cw_slru_next(cache, (const cw_slru_entry *)(item)))
