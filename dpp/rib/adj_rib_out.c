#include "dpp/rib/adj_rib_out.h"

#include <string.h>

enum {
    COVERED_AHEAD = 64
};

/* Entries without a start time take the even bit numbers, and timed entries take the odd ones. */
typedef struct cw_adj_rib_timed {
    struct cw_adj_rib_timed *next;
    cw_time from;
    uint64_t digest;
    size_t bit;
} timed;

void cw_adj_rib_init(cw_adj_rib_out *adj_rib_out)
{
    *adj_rib_out = (cw_adj_rib_out){.pool.item_size = sizeof(timed)};
    cw_list_init(&adj_rib_out->peers);
}

void cw_adj_rib_free(cw_adj_rib_out *adj_rib_out)
{
    free(adj_rib_out->digests);
    free(adj_rib_out->timed);
    cw_pool_free(&adj_rib_out->pool);
}

void cw_adj_rib_open(cw_adj_rib_out *adj_rib_out, cw_adj_rib_peer *sent)
{
    cw_list_append(&adj_rib_out->peers, &sent->node);
}

void cw_adj_rib_close(cw_adj_rib_peer *sent)
{
    cw_list_remove(&sent->node);
    cw_bits_free(&sent->advertised);
    cw_bits_free(&sent->current);
    cw_bits_free(&sent->other_gateway);
}

void cw_adj_rib_invalidate(cw_adj_rib_peer *sent)
{
    cw_bits_free(&sent->current);
    cw_bits_fill(&sent->other_gateway, sent->advertised.length * 64);
}

/* Extends an array with zeros until it has an item for `row`. */
static void *cover(void *array, size_t *count, size_t *capacity, uint32_t row, size_t item_size)
{
    if (row < *count)
        return array;
    size_t wanted = (size_t)row + COVERED_AHEAD;
    array = cw_grow(array, capacity, wanted, item_size);
    memset((char *)array + *count * item_size, 0, (wanted - *count) * item_size);
    *count = wanted;
    return array;
}

cw_adj_rib_entry cw_adj_rib_first(uint32_t row)
{
    return (cw_adj_rib_entry){.row = row, .from = CW_ALWAYS, .bit = 2 * (size_t)row};
}

static bool is_advertised(const cw_adj_rib_out *adj_rib_out, size_t bit)
{
    CW_LIST_EACH(sent, &adj_rib_out->peers, cw_adj_rib_peer, node)
        if (cw_bits_has(&sent->advertised, bit))
            return true;
    return false;
}

static timed **leave(cw_adj_rib_out *adj_rib_out, timed **link)
{
    timed *item = *link;
    if (is_advertised(adj_rib_out, item->bit))
        return &item->next;
    *link = item->next;
    cw_pool_give(&adj_rib_out->pool, item);
    return link;
}

static void insert(cw_adj_rib_out *adj_rib_out, timed **link, cw_time from)
{
    timed *item = cw_pool_take(&adj_rib_out->pool);
    if (!item->bit)
        item->bit = 2 * (size_t)adj_rib_out->pool.count - 1;
    item->next = *link;
    item->from = from;
    *link = item;
}

bool cw_adj_rib_next(cw_adj_rib_out *adj_rib_out, cw_adj_rib_entry *entry, cw_time wanted)
{
    if (entry->link) {
        entry->link = leave(adj_rib_out, entry->link);
    } else if (wanted == CW_NEVER && entry->row >= adj_rib_out->timed_count) {
        return false;
    } else {
        adj_rib_out->timed =
            cover(adj_rib_out->timed, &adj_rib_out->timed_count, &adj_rib_out->timed_capacity,
                  entry->row, sizeof *adj_rib_out->timed);
        entry->link = &adj_rib_out->timed[entry->row];
    }
    if (wanted < (*entry->link ? (*entry->link)->from : CW_NEVER))
        insert(adj_rib_out, entry->link, wanted);
    if (!*entry->link)
        return false;
    entry->from = (*entry->link)->from;
    entry->bit = (*entry->link)->bit;
    return true;
}

static uint64_t *digest_of(const cw_adj_rib_out *adj_rib_out, const cw_adj_rib_entry *entry)
{
    return entry->link ? &(*entry->link)->digest : &adj_rib_out->digests[entry->row];
}

bool cw_adj_rib_is_current(const cw_adj_rib_out *adj_rib_out, const cw_adj_rib_peer *sent,
                           const cw_adj_rib_entry *entry, uint64_t digest)
{
    return cw_bits_has(&sent->current, entry->bit) && *digest_of(adj_rib_out, entry) == digest;
}

void cw_adj_rib_record(cw_adj_rib_out *adj_rib_out, cw_adj_rib_peer *sent,
                       const cw_adj_rib_entry *entry, uint64_t digest, bool other_gateway)
{
    if (!entry->link)
        adj_rib_out->digests = cover(adj_rib_out->digests, &adj_rib_out->digest_count,
                                     &adj_rib_out->digest_capacity, entry->row, sizeof digest);
    if (*digest_of(adj_rib_out, entry) != digest) {
        *digest_of(adj_rib_out, entry) = digest;
        CW_LIST_EACH(other, &adj_rib_out->peers, cw_adj_rib_peer, node)
            cw_bits_put(&other->current, entry->bit, false);
    }
    cw_bits_put(&sent->advertised, entry->bit, true);
    cw_bits_put(&sent->current, entry->bit, true);
    cw_bits_put(&sent->other_gateway, entry->bit, other_gateway);
}

void cw_adj_rib_erase(cw_adj_rib_peer *sent, const cw_adj_rib_entry *entry)
{
    cw_bits_put(&sent->advertised, entry->bit, false);
    cw_bits_put(&sent->current, entry->bit, false);
    cw_bits_put(&sent->other_gateway, entry->bit, false);
}
