/*
 * A bounded table of things that anyone can make up. Those that have proved themselves may keep
 * three quarters of it, so a flood displaces only other strangers.
 */
#pragma once

#include "base/list.h"
#include "base/table.h"

enum {
    CW_ROSTER_NAME_SIZE = 16
};

typedef struct cw_roster_entry {
    cw_table_node node;
    cw_list age; /* on no list if it is pinned */
    uint8_t name[CW_ROSTER_NAME_SIZE];
    bool proven;
} cw_roster_entry;

typedef struct cw_roster {
    cw_table table;
    cw_list strangers, proven; /* the least recently used first */
    size_t limit;
    size_t proven_count, share; /* and the most that it may be */
} cw_roster;

/* `limit` is at least 1. */
void cw_roster_init(cw_roster *roster, size_t limit);

/* Passes each item that is left to free(). */
void cw_roster_free(cw_roster *roster);

/* Finding an entry counts as using it. */
cw_roster_entry *cw_roster_find(cw_roster *roster, const void *name);

/* The entry to remove before another is added, or NULL if there is room. */
cw_roster_entry *cw_roster_victim(const cw_roster *roster);
void cw_roster_add(cw_roster *roster, cw_roster_entry *entry, const void *name);
void cw_roster_remove(cw_roster *roster, cw_roster_entry *entry);

/* If the proven have no room, the least recently used of them becomes a stranger again. */
void cw_roster_prove(cw_roster *roster, cw_roster_entry *entry);
bool cw_roster_has_room_to_prove(const cw_roster *roster);

/* It will never be the victim, and takes none of the room. */
void cw_roster_pin(cw_roster *roster, cw_roster_entry *entry);

/* The entry after `entry`, or the first after NULL, in no order. */
cw_roster_entry *cw_roster_next(const cw_roster *roster, const cw_roster_entry *entry);

/* An entry is the first member of its item, so that these cast NULL to NULL. */
#define CW_ROSTER_FIND(roster, name, type) ((type *)cw_roster_find(roster, name))
#define CW_ROSTER_VICTIM(roster, type) ((type *)cw_roster_victim(roster))
#define CW_ROSTER_NEXT(roster, item, type) \
    ((type *)cw_roster_next(roster, (const cw_roster_entry *)(item)))
