#include "dpp/rib/ledger.h"

#include <string.h>

/* Lines with no start time take the even bits, and these the odd. */
typedef struct cw_ledger_timed {
    struct cw_ledger_timed *next;
    cw_time from;
    uint64_t digest;
    size_t bit;
} timed;

void cw_ledger_init(cw_ledger *ledger)
{
    *ledger = (cw_ledger){.pool.item_size = sizeof(timed)};
    cw_list_init(&ledger->accounts);
}

void cw_ledger_free(cw_ledger *ledger)
{
    free(ledger->digests);
    free(ledger->timed);
    cw_pool_free(&ledger->pool);
}

void cw_ledger_open(cw_ledger *ledger, cw_account *account)
{
    cw_list_append(&ledger->accounts, &account->node);
}

void cw_ledger_close(cw_account *account)
{
    cw_list_remove(&account->node);
    cw_bits_free(&account->held);
    cw_bits_free(&account->current);
    cw_bits_free(&account->detour);
}

void cw_ledger_outdate(cw_account *account)
{
    cw_bits_free(&account->current);
    cw_bits_fill(&account->detour, account->held.length * 64);
}

/* Extends an array with zeros until it has an item for `row`. */
static void *cover(void *array, size_t *count, size_t *capacity, uint32_t row, size_t item_size)
{
    if (row < *count)
        return array;
    array = cw_grow(array, capacity, row + 1, item_size);
    memset((char *)array + *count * item_size, 0, (row + 1 - *count) * item_size);
    *count = row + 1;
    return array;
}

cw_ledger_line cw_ledger_first(uint32_t row)
{
    return (cw_ledger_line){.row = row, .from = CW_ALWAYS, .bit = 2 * (size_t)row};
}

static bool anyone_holds(const cw_ledger *ledger, size_t bit)
{
    CW_LIST_EACH(account, &ledger->accounts, cw_account, node)
        if (cw_bits_has(&account->held, bit))
            return true;
    return false;
}

static timed **leave(cw_ledger *ledger, timed **link)
{
    timed *item = *link;
    if (anyone_holds(ledger, item->bit))
        return &item->next;
    *link = item->next;
    cw_pool_give(&ledger->pool, item);
    return link;
}

static void insert(cw_ledger *ledger, timed **link, cw_time from)
{
    timed *item = cw_pool_take(&ledger->pool);
    if (!item->bit)
        item->bit = 2 * (size_t)ledger->pool.count - 1;
    item->next = *link;
    item->from = from;
    *link = item;
}

bool cw_ledger_next(cw_ledger *ledger, cw_ledger_line *line, cw_time wanted)
{
    if (line->link) {
        line->link = leave(ledger, line->link);
    } else if (wanted == CW_NEVER && line->row >= ledger->timed_count) {
        return false;
    } else {
        ledger->timed = cover(ledger->timed, &ledger->timed_count, &ledger->timed_capacity,
                              line->row, sizeof *ledger->timed);
        line->link = &ledger->timed[line->row];
    }
    if (wanted < (*line->link ? (*line->link)->from : CW_NEVER))
        insert(ledger, line->link, wanted);
    if (!*line->link)
        return false;
    line->from = (*line->link)->from;
    line->bit = (*line->link)->bit;
    return true;
}

static uint64_t *digest_of(const cw_ledger *ledger, const cw_ledger_line *line)
{
    return line->link ? &(*line->link)->digest : &ledger->digests[line->row];
}

bool cw_ledger_is_current(const cw_ledger *ledger, const cw_account *account,
                          const cw_ledger_line *line, uint64_t digest)
{
    return cw_bits_has(&account->current, line->bit) && *digest_of(ledger, line) == digest;
}

void cw_ledger_record(cw_ledger *ledger, cw_account *account, const cw_ledger_line *line,
                      uint64_t digest, bool detour)
{
    if (!line->link)
        ledger->digests = cover(ledger->digests, &ledger->digest_count, &ledger->digest_capacity,
                                line->row, sizeof digest);
    if (*digest_of(ledger, line) != digest) {
        *digest_of(ledger, line) = digest;
        CW_LIST_EACH(other, &ledger->accounts, cw_account, node)
            cw_bits_put(&other->current, line->bit, false);
    }
    cw_bits_put(&account->held, line->bit, true);
    cw_bits_put(&account->current, line->bit, true);
    cw_bits_put(&account->detour, line->bit, detour);
}

void cw_ledger_erase(cw_account *account, const cw_ledger_line *line)
{
    cw_bits_put(&account->held, line->bit, false);
    cw_bits_put(&account->current, line->bit, false);
    cw_bits_put(&account->detour, line->bit, false);
}
