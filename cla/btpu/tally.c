#include "cla/btpu/tally.h"

#include "base/memory.h"

/* A bundle that a heartbeat has overtaken may still come for this long. */
#define REORDER_TIME (250 * CW_MILLISECOND)

/* No sender counts so far, and so differences of counts cannot overflow. */
#define COUNT_MASK (UINT64_MAX >> 2)

typedef struct cw_btpu_tally_sender sender;

/* Returns the place of the stream's bookmark, or else that of the oldest. */
static size_t bookmark_place(const cw_btpu_tally *tally, uint32_t stream)
{
    size_t place = 0;
    while (place < CW_BTPU_TALLY_SENDERS - 1 && tally->bookmarks[place].stream != stream)
        place++;
    return place;
}

void cw_btpu_tally_note_bookmark(cw_btpu_tally *tally, cw_btpu_bookmark bookmark)
{
    if (!bookmark.offset)
        return;
    memmove(tally->bookmarks + 1, tally->bookmarks,
            bookmark_place(tally, bookmark.stream) * sizeof bookmark);
    tally->bookmarks[0] = bookmark;
}

cw_btpu_bookmark cw_btpu_tally_find_bookmark(const cw_btpu_tally *tally, uint32_t stream)
{
    cw_btpu_bookmark found = tally->bookmarks[bookmark_place(tally, stream)];
    return found.stream == stream ? found : (cw_btpu_bookmark){0};
}

static bool has_key(const sender *it, cw_span key)
{
    return it->identity && it->key_size == key.size &&
           cw_span_equal((cw_span){it->key, key.size}, key);
}

static sender *sender_of(const cw_btpu_account *account, const cw_btpu_accounts *accounts)
{
    sender *it = &accounts->tally->senders[account->place];
    return account->identity && it->identity == account->identity ? it : NULL;
}

void cw_btpu_account_open(cw_btpu_account *account, const cw_btpu_accounts *accounts, cw_span key)
{
    *account = (cw_btpu_account){.due = CW_NEVER};
    uint64_t latest = 0;
    for (size_t i = 0; accounts->tally->heartbeats && i < CW_BTPU_TALLY_SENDERS; i++) {
        const sender *it = &accounts->tally->senders[i];
        if (has_key(it, key) && it->heard > latest) {
            latest = it->heard;
            account->identity = it->identity;
            account->place = i;
        }
    }
}

void cw_btpu_account_add(cw_btpu_account *account, cw_btpu_accounts *accounts)
{
    sender *it = sender_of(account, accounts);
    account->unchecked++;
    if (it)
        it->accounted++;
}

/* Returns the sender with this identity, or else the one that has been silent for longest. */
static size_t place_for(const cw_btpu_tally *tally, uint64_t identity)
{
    size_t oldest = 0;
    for (size_t i = 0; i < CW_BTPU_TALLY_SENDERS; i++) {
        if (tally->senders[i].identity == identity)
            return i;
        if (tally->senders[i].heard < tally->senders[oldest].heard)
            oldest = i;
    }
    return oldest;
}

/* Bundles that were sent before this end first listened are not its loss. */
static uint64_t first_count(const cw_btpu_accounts *accounts, const cw_btpu_heartbeat *heartbeat,
                            uint64_t arrived, cw_ticks now)
{
    if (accounts->resumed)
        return arrived;
    if (heartbeat->uptime != CW_NEVER && now - heartbeat->uptime >= accounts->since)
        return heartbeat->earlier + arrived;
    return heartbeat->sent + heartbeat->under_way;
}

static sender *bind(cw_btpu_account *account, cw_btpu_accounts *accounts,
                    const cw_btpu_heartbeat *heartbeat, cw_ticks now)
{
    /* What came since the last heartbeat is this sender's, as far as it has sent so many. */
    uint64_t arrived =
        CW_MIN(account->unchecked, heartbeat->sent + heartbeat->under_way - heartbeat->earlier);
    *account = (cw_btpu_account){heartbeat->identity,
                                 place_for(accounts->tally, heartbeat->identity), .due = CW_NEVER};
    sender *it = &accounts->tally->senders[account->place];
    if (it->identity == heartbeat->identity) {
        it->accounted += arrived;
        return it;
    }
    bool evicts = it->identity != 0;
    *it =
        (sender){heartbeat->identity, .accounted = first_count(accounts, heartbeat, arrived, now)};
    if (evicts)
        *accounts = (cw_btpu_accounts){accounts->tally, .since = now};
    return it;
}

static int64_t excess(uint64_t amount, uint64_t other)
{
    return (int64_t)(amount & COUNT_MASK) - (int64_t)(other & COUNT_MASK);
}

uint64_t cw_btpu_account_check(cw_btpu_account *account, cw_btpu_accounts *accounts, cw_span key,
                               const cw_btpu_heartbeat *heartbeat, cw_ticks now)
{
    sender *it = sender_of(account, accounts);
    if (!it || it->identity != heartbeat->identity)
        it = bind(account, accounts, heartbeat, now);
    it->heard = ++accounts->tally->heartbeats;
    it->key_size = key.size;
    if (key.size)
        memcpy(it->key, key.data, key.size);

    /*
     * Reordering can cause a difference at one heartbeat, so only what two in a row agree on is
     * taken. A surplus comes from bundles that arrived twice, and would hide later losses.
     */
    int64_t missing = CW_MAX(excess(heartbeat->sent, it->accounted), 0);
    int64_t surplus = CW_MAX(excess(it->accounted, heartbeat->sent + heartbeat->under_way), 0);
    int64_t agreed = account->shortfall > 0 ? CW_MIN(missing, account->shortfall)
                                            : -CW_MIN(surplus, -account->shortfall);
    it->accounted += (uint64_t)agreed;
    account->shortfall = missing - surplus - agreed;
    account->count = heartbeat->sent;
    account->unchecked = 0;
    account->due = account->shortfall > 0 ? now + REORDER_TIME : CW_NEVER;
    return (uint64_t)CW_MAX(agreed, 0);
}

uint64_t cw_btpu_account_settle(cw_btpu_account *account, cw_btpu_accounts *accounts)
{
    sender *it = sender_of(account, accounts);
    account->due = CW_NEVER;
    int64_t missing = it ? excess(account->count, it->accounted) : 0;
    if (missing <= 0)
        return 0;
    it->accounted += (uint64_t)missing;
    account->shortfall -= missing;
    return (uint64_t)missing;
}
