#include "gateway/forward/seen.h"

#include "base/memory.h"
#include "bundle/identity.h"

enum {
    SETS = 1 << 16,
    WAYS = 4,
    NEIGHBOR_MASK = (1 << 29) - 1
};

typedef struct entry {
    cw_fingerprint print;
    uint32_t neighbor : 29; /* where it came from, or where it went if it is `returnable` */
    uint32_t safe : 1, returnable : 1, returned : 1;
} entry;

/* A set is one cache line, with its newest entry first. */
struct cw_seen {
    entry sets[SETS][WAYS];
};

cw_seen *cw_seen_new(void)
{
    return CW_NEW(cw_seen);
}

cw_fingerprint cw_fingerprint_of(const cw_bundle *bundle)
{
    cw_fingerprint print = {0};
    if (cw_eid_is_null(&bundle->primary.source))
        return print;
    cw_bundle_id id = cw_bundle_id_of(bundle);
    memcpy(&print, cw_bundle_id_key(&id).bytes, sizeof print);

    /* A source without a clock repeats its IDs after a restart, but hardly its messages too. */
    uint8_t destination[CW_EID_CBOR_MAX];
    size_t size = cw_eid_encode(&bundle->primary.destination, CW_IPN_RECOMMENDED, destination);
    print.words[0] ^=
        cw_crc(CW_CRC_32C, cw_crc(CW_CRC_32C, 0, (cw_span){destination, size}), bundle->payload);
    return print;
}

static bool is_anonymous(cw_fingerprint print)
{
    return (print.words[0] | print.words[1] | print.words[2]) == 0;
}

static entry *find(cw_seen *seen, cw_fingerprint print)
{
    entry *set = seen->sets[print.words[0] % SETS];
    for (size_t way = 0; way < WAYS && !is_anonymous(print); way++)
        if (memcmp(&set[way].print, &print, sizeof print) == 0)
            return &set[way];
    return NULL;
}

static void add(cw_seen *seen, entry fresh)
{
    entry *set = seen->sets[fresh.print.words[0] % SETS];
    if (is_anonymous(fresh.print))
        return;
    memmove(set + 1, set, (WAYS - 1) * sizeof *set);
    set[0] = fresh;
}

bool cw_seen_arrive(cw_seen *seen, cw_fingerprint print, uint32_t neighbor, bool acknowledged)
{
    entry *known = find(seen, print);
    if (!known) {
        add(seen, (entry){print, .neighbor = neighbor & NEIGHBOR_MASK});
        return false;
    }
    if (known->returnable && known->neighbor == (neighbor & NEIGHBOR_MASK)) {
        *known = (entry){print, .returned = true};
        return false;
    }
    return known->safe || !acknowledged;
}

void cw_seen_secure(cw_seen *seen, cw_fingerprint print)
{
    entry *known = find(seen, print);
    if (known)
        known->safe = true;
    else
        add(seen, (entry){print, .safe = true});
}

void cw_seen_forward(cw_seen *seen, cw_fingerprint print, uint32_t neighbor)
{
    entry *known = find(seen, print);
    if (!known)
        return;
    known->safe = true;
    known->returnable = !known->returned && known->neighbor != (neighbor & NEIGHBOR_MASK);
    known->neighbor = neighbor & NEIGHBOR_MASK;
}

void cw_seen_forget(cw_seen *seen, cw_fingerprint print)
{
    entry *known = find(seen, print);
    if (known)
        *known = (entry){0};
}
