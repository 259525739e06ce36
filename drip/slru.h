/*
 * A bounded table of things that anyone can make up. Those that have proved themselves may keep
 * three quarters of it, so a flood displaces only other strangers.
 */
#pragma once

#include "base/list.h"
#include "base/table.h"

enum {
    CW_SLRU_NAME_SIZE = 16
};

typedef struct cw_slru_entry {
    cw_table_node node;
    cw_list age; /* on no list if it is pinned */
    uint8_t name[CW_SLRU_NAME_SIZE];
    bool is_protected;
} cw_slru_entry;

typedef struct cw_slru {
    cw_table table;
    cw_list probationary, protected; /* the least recently used first */
    size_t limit;
    size_t protected_count, protected_max; /* and the most that it may be */
} cw_slru;

/* `limit` is at least 1. */
void cw_slru_init(cw_slru *cache, size_t limit);

/* Passes each item that is left to free(). */
void cw_slru_free(cw_slru *cache);

/* Finding an entry counts as using it. */
cw_slru_entry *cw_slru_find(cw_slru *cache, const void *name);

/* The entry to remove before another is added, or NULL if there is room. */
cw_slru_entry *cw_slru_victim(const cw_slru *cache);
void cw_slru_add(cw_slru *cache, cw_slru_entry *entry, const void *name);
void cw_slru_remove(cw_slru *cache, cw_slru_entry *entry);

/* If the proven have no room, the least recently used of them becomes a stranger again. */
void cw_slru_protect(cw_slru *cache, cw_slru_entry *entry);
bool cw_slru_can_protect(const cw_slru *cache);

/* It will never be the victim, and takes none of the room. */
void cw_slru_pin(cw_slru *cache, cw_slru_entry *entry);

/* The entry after `entry`, or the first after NULL, in no order. */
cw_slru_entry *cw_slru_next(const cw_slru *cache, const cw_slru_entry *entry);

/* An entry is the first member of its item, so that these cast NULL to NULL. */
#define CW_SLRU_FIND(cache, name, type) ((type *)cw_slru_find(cache, name))
#define CW_SLRU_VICTIM(cache, type) ((type *)cw_slru_victim(cache))
#define CW_SLRU_NEXT(cache, item, type) ((type *)cw_slru_next(cache, (const cw_slru_entry *)(item)))
