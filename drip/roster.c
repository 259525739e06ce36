#include "drip/roster.h"

#include <string.h>

void cw_roster_init(cw_roster *roster, size_t limit)
{
    *roster = (cw_roster){.limit = limit, .share = limit * 3 / 4};
    cw_list_init(&roster->strangers);
    cw_list_init(&roster->proven);
}

void cw_roster_free(cw_roster *roster)
{
    for (cw_roster_entry *each = cw_roster_next(roster, NULL), *next; each; each = next) {
        next = cw_roster_next(roster, each);
        free(each);
    }
    cw_table_free(&roster->table);
}

static bool is_pinned(const cw_roster_entry *entry)
{
    return cw_list_empty(&entry->age);
}

static void leave_list(cw_roster *roster, cw_roster_entry *entry)
{
    cw_list_remove(&entry->age);
    roster->proven_count -= entry->proven;
    entry->proven = false;
}

static void move_to_end(cw_roster *roster, cw_roster_entry *entry, bool proven)
{
    if (is_pinned(entry))
        return;
    leave_list(roster, entry);
    cw_list_append(proven ? &roster->proven : &roster->strangers, &entry->age);
    entry->proven = proven;
    roster->proven_count += proven;
}

cw_roster_entry *cw_roster_find(cw_roster *roster, const void *name)
{
    cw_table_node *node = cw_table_find(&roster->table, cw_hash(name, CW_ROSTER_NAME_SIZE));
    for (; node; node = cw_table_find_next(node)) {
        cw_roster_entry *entry = CW_CONTAINER(node, cw_roster_entry, node);
        if (memcmp(entry->name, name, sizeof entry->name) == 0) {
            move_to_end(roster, entry, entry->proven);
            return entry;
        }
    }
    return NULL;
}

cw_roster_entry *cw_roster_victim(const cw_roster *roster)
{
    if (roster->table.count < roster->limit)
        return NULL;
    return CW_LIST_FIRST(&roster->strangers, cw_roster_entry, age);
}

void cw_roster_add(cw_roster *roster, cw_roster_entry *entry, const void *name)
{
    memcpy(entry->name, name, sizeof entry->name);
    cw_table_insert(&roster->table, &entry->node, cw_hash(name, CW_ROSTER_NAME_SIZE));
    cw_list_append(&roster->strangers, &entry->age);
}

void cw_roster_remove(cw_roster *roster, cw_roster_entry *entry)
{
    leave_list(roster, entry);
    cw_table_remove(&roster->table, &entry->node);
}

bool cw_roster_has_room_to_prove(const cw_roster *roster)
{
    return roster->proven_count < roster->share;
}

void cw_roster_prove(cw_roster *roster, cw_roster_entry *entry)
{
    move_to_end(roster, entry, true);
    if (roster->proven_count > roster->share)
        move_to_end(roster, CW_CONTAINER(roster->proven.next, cw_roster_entry, age), false);
}

void cw_roster_pin(cw_roster *roster, cw_roster_entry *entry)
{
    roster->limit += !is_pinned(entry);
    leave_list(roster, entry);
}

cw_roster_entry *cw_roster_next(const cw_roster *roster, const cw_roster_entry *entry)
{
    cw_table_node *node = cw_table_next(&roster->table, entry ? &entry->node : NULL);
    return node ? CW_CONTAINER(node, cw_roster_entry, node) : NULL;
}
