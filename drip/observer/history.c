#include "drip/observer/history.h"

#include "base/memory.h"
#include "drip/cshake.h"

/* A message may have been heard this long before its Manifest. */
#define REACH (30 * CW_SECOND)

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

bool cw_history_add(cw_history *history, const cw_heard *heard, uint64_t hash, uint64_t frame_hash)
{
    const item *last = item_at(history, history->count - 1);
    if (last->hash == hash && last->frame_hash == frame_hash &&
        llabs(heard->time - last->heard.time) < CW_SECOND)
        return false;
    *item_at(history, history->count++) = (item){*heard, hash, frame_hash, false};
    return true;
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
static item_range fill_places(cw_history *history, const cw_drip_manifest *manifest,
                              cw_drip_auth *auth, cw_signed_messages *found)
{
    item_range filled = {0};
    unsigned taken = 0;
    for (uint64_t number = history->count; number-- > oldest(history);) {
        if (number < history->listed_end && taken + 1 == 1U << manifest->count)
            break;
        item *it = item_at(history, number);
        unsigned places = llabs(auth->time - it->heard.time) <= REACH ? places_of(it, manifest) : 0;
        unsigned open = places & ~taken;
        if (!places)
            continue;
        it->listed = true;
        keep(found, &it->heard);
        if (open) {
            taken |= open & -open;
            filled = (item_range){number, filled.end ? filled.end : number + 1};
        }
    }
    auth->matched = (unsigned)__builtin_popcount(taken);
    return filled;
}

static bool has_unlisted_location(cw_history *history, item_range within, cw_window when)
{
    for (uint64_t number = CW_MAX(within.start, oldest(history)); number < within.end; number++) {
        const item *it = item_at(history, number);
        if (!it->listed && is_location(&it->heard) && it->heard.time > when.from &&
            it->heard.time <= when.until)
            return true;
    }
    return false;
}

/*
 * A listed message that was not heard is only lost, and a Location that is not listed is only
 * unsigned. Both at once, within the cycle that the Manifest covers, are a substitution.
 */
bool cw_history_match(cw_history *history, const cw_drip_manifest *manifest, cw_drip_auth *auth,
                      cw_signed_messages *found)
{
    auth->listed = (unsigned)manifest->count;
    auth->follows = history->last_current && manifest->previous == history->last_current;
    item_range cycle = fill_places(history, manifest, auth, found);

    /*
     * After a gap in the chain of Manifests, what came earlier may belong to the Manifest that was
     * lost.
     */
    cw_window when = {auth->time - CW_SECOND / 2, auth->time};
    if (auth->follows && history->listed_end) {
        cycle.start = history->listed_end;
        when.from = auth->time - REACH;
    }
    history->last_current = manifest->current;
    history->listed_end = cycle.end;

    if (!has_unlisted_location(history, cycle, when))
        return true;
    history->lists_some |= auth->matched == auth->listed;
    return history->lists_some;
}

static bool contradicts(cw_history *history, const cw_heard *location)
{
    for (uint64_t number = history->count; number-- > oldest(history);) {
        const item *it = item_at(history, number);
        if (it->heard.time < location->time - LAG)
            break;
        if (!it->listed && is_location(&it->heard) && it->heard.time <= location->time + REACH &&
            cw_astm_locations_conflict(&location->message, &it->heard.message))
            return true;
    }
    return false;
}

bool cw_history_contradicts(cw_history *history, const cw_signed_messages *messages)
{
    for (size_t i = 0; i < messages->count; i++)
        if (is_location(&messages->heard[i]) && contradicts(history, &messages->heard[i]))
            return true;
    return false;
}
