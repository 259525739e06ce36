#include "drip/observer/history.h"

#include "base/memory.h"
#include "drip/cshake.h"

/* The signed copy of a Location may start this long after the Location. */
#define LAG (2 * CW_SECOND)

typedef struct cw_history_item item;

/* This is a range of item numbers that excludes `end`. */
typedef struct item_range {
    uint64_t start, end;
} item_range;

static uint64_t oldest(const cw_history *history)
{
    return history->count - CW_MIN(history->count, CW_HISTORY_SIZE);
}

static item *item_at(cw_history *history, uint64_t number)
{
    return &history->items[number % CW_HISTORY_SIZE];
}

static bool is_location(const cw_heard *heard)
{
    return cw_astm_type_of(&heard->message) == CW_ASTM_LOCATION;
}

uint64_t cw_history_hash(cw_history *history, const cw_astm_message *message)
{
    struct cw_history_memo *memo = &history->latest[cw_astm_type_of(message)];
    if (!memo->hash || memcmp(&memo->message, message, sizeof *message) != 0)
        *memo = (struct cw_history_memo){*message, cw_drip_hash(cw_astm_span(message, 1))};
    return memo->hash;
}

bool cw_history_add(cw_history *history, const cw_heard *heard, uint64_t hash, uint64_t frame_hash,
                    uint64_t owner)
{
    const item *last = item_at(history, history->count - 1);
    if (last->hash == hash && last->frame_hash == frame_hash && last->owner == owner &&
        llabs(heard->time - last->heard.time) < CW_SECOND)
        return false;
    *item_at(history, history->count++) = (item){*heard, hash, frame_hash, owner, false};
    return true;
}

const cw_heard *cw_history_transfer(cw_history *history, uint64_t *next, uint64_t from, uint64_t to)
{
    for (*next = CW_MAX(*next, oldest(history)); *next < history->count;) {
        item *it = item_at(history, (*next)++);
        if (it->owner == from) {
            it->owner = to;
            return &it->heard;
        }
    }
    return NULL;
}

/* Returns a bit for each place in the Manifest that lists the item. */
static unsigned places_of(const item *it, const cw_drip_manifest *manifest)
{
    unsigned places = 0;
    for (size_t i = 0; i < manifest->count; i++)
        if (manifest->listed[i] == it->hash || manifest->listed[i] == it->frame_hash)
            places |= 1U << i;
    return places;
}

static bool holds(cw_astm_run run, const cw_astm_message *message)
{
    for (size_t i = 0; i < run.count; i++)
        if (memcmp(&run.messages[i], message, sizeof *message) == 0)
            return true;
    return false;
}

bool cw_history_covers_id(const cw_history *history, uint64_t owner,
                          const cw_drip_signed *signature)
{
    cw_drip_manifest manifest = {0};
    cw_astm_run wrapped = {0};
    if (signature->kind == CW_DRIP_MANIFEST)
        cw_drip_manifest_read(signature, &manifest);
    if (signature->kind == CW_DRIP_WRAPPER)
        wrapped = cw_drip_wrapper_read(signature);
    cw_det det;
    for (const item *it = history->items; it < history->items + CW_HISTORY_SIZE; it++)
        if (it->owner == owner && cw_astm_has_id(&it->heard.message) &&
            !cw_astm_read_det(&it->heard.message, &det) &&
            (places_of(it, &manifest) || holds(wrapped, &it->heard.message)))
            return true;
    return false;
}

static void keep(cw_signed_messages *found, const cw_heard *heard)
{
    if (!cw_astm_is_plain(&heard->message) || found->count == CW_SIGNED_MESSAGES_MAX)
        return;
    for (size_t i = 0; i < found->count; i++)
        if (memcmp(&found->heard[i].message, &heard->message, sizeof heard->message) == 0)
            return;
    memmove(found->heard + 1, found->heard, found->count++ * sizeof *heard);
    found->heard[0] = *heard;
}

/*
 * Works from the newest item back. Each item fills one place in the Manifest, but the messages of a
 * pack share one.
 */
static item_range fill_places(cw_history *history, uint64_t listed_end,
                              const cw_drip_manifest *manifest, cw_drip_auth *auth,
                              cw_signed_messages *found)
{
    item_range filled = {0};
    unsigned taken = 0;
    uint64_t last_frame = 0;
    for (uint64_t number = history->count; number-- > oldest(history);) {
        item *it = item_at(history, number);
        if (number < listed_end && taken + 1 == 1U << manifest->count &&
            it->frame_hash != last_frame)
            break;
        unsigned places =
            llabs(auth->time - it->heard.time) <= CW_HISTORY_REACH ? places_of(it, manifest) : 0;
        unsigned open = places & ~taken;
        if (!places)
            continue;
        it->listed = true;
        last_frame = it->frame_hash == it->hash ? 0 : it->frame_hash;
        keep(found, &it->heard);
        if (open) {
            taken |= open & -open;
            filled = (item_range){number, filled.end ? filled.end : number + 1};
        }
    }
    auth->matched = (unsigned)__builtin_popcount(taken);
    return filled;
}

static bool is_unsigned_location(const item *it, uint64_t owner)
{
    return !it->listed && it->owner == owner && is_location(&it->heard);
}

static bool has_unlisted_location(cw_history *history, uint64_t owner, item_range within,
                                  cw_window when)
{
    for (uint64_t number = CW_MAX(within.start, oldest(history)); number < within.end; number++) {
        const item *it = item_at(history, number);
        if (is_unsigned_location(it, owner) && it->heard.time > when.from &&
            it->heard.time <= when.until)
            return true;
    }
    return false;
}

/*
 * A listed message that was not heard is only lost, and a Location that is not listed is only
 * unsigned. Both at once, within the cycle that the Manifest covers, are a substitution.
 */
bool cw_history_match(cw_history *history, cw_manifest_trail *trail,
                      const cw_drip_manifest *manifest, cw_drip_auth *auth,
                      cw_signed_messages *found)
{
    auth->listed = (unsigned)manifest->count;
    auth->follows = trail->last_current && manifest->previous == trail->last_current;
    item_range cycle = fill_places(history, trail->listed_end, manifest, auth, found);

    /*
     * After a gap in the chain of Manifests, what came earlier may belong to the Manifest that was
     * lost.
     */
    cw_window when = {auth->time - CW_SECOND / 2, auth->time};
    if (auth->follows && trail->listed_end) {
        cycle.start = trail->listed_end;
        when.from = auth->time - CW_HISTORY_REACH;
    }
    trail->last_current = manifest->current;
    trail->listed_end = cycle.end;

    if (!has_unlisted_location(history, trail->owner, cycle, when))
        return true;
    trail->lists_some |= auth->matched == auth->listed;
    return trail->lists_some;
}

static bool contradicts(cw_history *history, uint64_t owner, const cw_heard *location)
{
    for (uint64_t number = history->count; number-- > oldest(history);) {
        const item *it = item_at(history, number);
        if (it->heard.time < location->time - LAG)
            break;
        if (is_unsigned_location(it, owner) &&
            it->heard.time <= location->time + CW_HISTORY_REACH &&
            cw_astm_locations_conflict(&location->message, &it->heard.message))
            return true;
    }
    return false;
}

bool cw_history_contradicts(cw_history *history, uint64_t owner, const cw_signed_messages *messages)
{
    for (size_t i = 0; i < messages->count; i++)
        if (is_location(&messages->heard[i]) && contradicts(history, owner, &messages->heard[i]))
            return true;
    return false;
}
