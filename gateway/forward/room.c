#include "gateway/forward/room.h"

enum {
    /* A destination leaves a tenth of what it uses free for the others. */
    SHARE_RESERVE = 10,

    /* Bundles with no next hop leave this part of the store to those that only pause on it. */
    LIVE_RESERVE = 64,

    /* Large bundles wait for the disk apart from the others, and so never keep those out. */
    LARGE = 8 << 20,

    /* This much may wait for the disk, which carries a one-way link through a slow sync. */
    BUSY_BYTES = 128 << 20,
    BUSY_BUNDLES = 1 << 17,

    /* Sources that can wait do so once a whole batch is pending. */
    BEHIND_BYTES = 8 << 20,
    BEHIND_BUNDLES = 4096,

    /* Each source that is held has a bundle in memory, and sources can come without end. */
    AWAITING_BYTES = 512 << 20,
    READ_ON_BYTES = 64 << 20,
};

/* An account is known by its hash alone. Two that collided would only share one share. */
typedef struct account {
    cw_table_node entry;
    cw_amount used;
} account;

static account *find(const cw_room *room, uint64_t key)
{
    cw_table_node *node = cw_table_find(&room->accounts, key);
    return node ? CW_CONTAINER(node, account, entry) : NULL;
}

void cw_room_free(cw_room *room)
{
    cw_table_free(&room->accounts);
}

cw_amount cw_room_used_by(const cw_room *room, uint64_t key)
{
    const account *known = find(room, key);
    return known ? known->used : (cw_amount){0};
}

static void add(cw_amount *amount, const cw_held *held, int sign)
{
    amount->bundles += (uint64_t)sign;
    amount->bytes += (uint64_t)((int64_t)sign * held->size);
}

static void charge_account(cw_room *room, const cw_held *held, int sign)
{
    account *own = find(room, held->flow->account);
    if (!own) {
        own = CW_NEW(account);
        cw_table_insert(&room->accounts, &own->entry, held->flow->account);
    }
    add(&own->used, held, sign);
    if (!own->used.bundles) {
        cw_table_remove(&room->accounts, &own->entry);
        free(own);
    }
}

void cw_room_count(cw_room *room, const cw_held *held, int sign)
{
    add(&room->copies[held->copy], held, sign);
    if (held->copy == CW_COPY_PENDING && held->size >= LARGE)
        room->large_pending += (uint64_t)((int64_t)sign * held->size);
    if (held->copy >= CW_COPY_PENDING && !held->replaces_fragments) {
        add(&room->used, held, sign);
        charge_account(room, held, sign);
    }
}

/* Applies to bytes and to bundles alike. A reserve never keeps out the first bundle of its kind. */
static bool fits(const cw_room_request *request, uint64_t wanted, uint64_t own, uint64_t used,
                 uint64_t limit)
{
    uint64_t share_reserve = own ? (own + wanted) / SHARE_RESERVE : 0;
    uint64_t live_reserve = used && !request->live ? limit / LIVE_RESERVE : 0;
    return used + wanted + (request->promised ? 0 : CW_MAX(share_reserve, live_reserve)) <= limit;
}

bool cw_room_is_busy(const cw_room *room, uint64_t size)
{
    cw_amount pending = room->copies[CW_COPY_PENDING];
    if (size >= LARGE)
        return room->large_pending >= CW_MAX(BUSY_BYTES, 2 * room->max_bundle_size);
    return pending.bytes - room->large_pending >= BUSY_BYTES || pending.bundles >= BUSY_BUNDLES;
}

static bool has_room(const cw_room *room, const cw_room_request *request, cw_amount own,
                     cw_amount used)
{
    const cw_config_store *limits = &room->limits;
    return fits(request, request->size + request->follows + request->margin.bytes, own.bytes,
                used.bytes, limits->limit) &&
           fits(request, 1 + request->margin.bundles, own.bundles, used.bundles,
                limits->max_bundles);
}

cw_room_verdict cw_room_ask(const cw_room *room, const cw_room_request *request)
{
    if (request->size > room->limits.limit)
        return CW_ROOM_NEVER;
    if (room->unwritable && (room->unwritable < LARGE || request->size >= LARGE))
        return CW_ROOM_FULL;
    if (!has_room(room, request, cw_room_used_by(room, request->account), room->used))
        return CW_ROOM_FULL;
    return cw_room_is_busy(room, request->size) ? CW_ROOM_BUSY : CW_ROOM_FREE;
}

bool cw_room_lacks_only_fragments(const cw_room *room, const cw_room_request *request)
{
    cw_amount fragments = cw_room_used_by(room, CW_ACCOUNT_OF_FRAGMENTS), own = {0};
    cw_amount others = {room->used.bundles - fragments.bundles, room->used.bytes - fragments.bytes};
    cw_room_request alone = *request;
    alone.margin = (cw_amount){0};
    if (request->account != CW_ACCOUNT_OF_FRAGMENTS)
        own = cw_room_used_by(room, request->account);
    return fragments.bundles && !room->unwritable && has_room(room, &alone, own, others);
}

bool cw_room_is_behind(const cw_room *room)
{
    cw_amount pending = room->copies[CW_COPY_PENDING];
    return !room->unwritable &&
           (pending.bytes >= BEHIND_BYTES || pending.bundles >= BEHIND_BUNDLES);
}

bool cw_room_may_await(const cw_room *room)
{
    return room->copies[CW_COPY_AWAITING_ROOM].bytes < AWAITING_BYTES;
}

bool cw_room_may_read_on(const cw_room *room)
{
    return room->copies[CW_COPY_AWAITING_ROOM].bytes < CW_MIN(room->limits.limit, READ_ON_BYTES);
}
