#include "cla/btpu/recent.h"

#include <isa-l/crc64.h>

#include "base/memory.h"
#include "base/random.h"

enum {
    FILTER_BITS = 32,
    CRC_BLOCK = 256, /* ISA-L is fastest on whole blocks of this size */
    HEAD = 128,      /* enough for a primary block, unless its EIDs are long */
};

#define GOLDEN_RATIO UINT64_C(0x9e3779b97f4a7c15)

typedef struct entry {
    uint64_t fingerprint;
    cw_ticks time;
    uint32_t previous;
} entry;

typedef struct bucket {
    uint32_t newest;
    uint32_t filter; /* a Bloom filter of the chain, so that a search seldom walks it */
} bucket;

/*
 * This is a ring buffer that is also a hash table. Entries are numbered, and each links to the
 * previous one in its bucket. A link to an entry that the ring has overwritten ends the chain, so
 * nothing needs removing.
 */
struct cw_btpu_recent {
    size_t capacity;
    cw_duration lifetime;
    uint64_t multiplier; /* secret, so that no peer can aim at one bucket */
    int surplus_bits;    /* the hash bits that pick neither the bucket nor the filter bit */
    uint32_t next;
    bool full;
    bucket *buckets; /* one for each entry, stored after the entries */
    entry entries[];
};

cw_btpu_recent *cw_btpu_recent_new(size_t capacity, cw_duration lifetime)
{
    /*
     * Entries are not zeroed, since each is written before it is read. A quiet link never touches
     * their pages.
     */
    cw_btpu_recent *recent =
        cw_resize(NULL, 1, sizeof *recent + capacity * (sizeof(entry) + sizeof(bucket)));
    *recent = (cw_btpu_recent){
        .capacity = capacity,
        .lifetime = lifetime,
        .surplus_bits = __builtin_clzll(capacity * FILTER_BITS - 1),
        .next = (uint32_t)capacity + 1, /* so that link 0 counts as overwritten */
        .buckets = memset(recent->entries + capacity, 0, capacity * sizeof(bucket)),
    };
    cw_random_bytes(&recent->multiplier, sizeof recent->multiplier);
    recent->multiplier |= 1;
    return recent;
}

static const entry *find(const cw_btpu_recent *recent, uint32_t number, uint64_t fingerprint)
{
    /*
     * Ages must rise along a chain, because a very old link can look recent once the numbers wrap.
     */
    for (uint32_t age = 0; recent->next - number > age;) {
        age = recent->next - number;
        if (age > recent->capacity)
            break;
        const entry *candidate = &recent->entries[number & (recent->capacity - 1)];
        if (candidate->fingerprint == fingerprint)
            return candidate;
        number = candidate->previous;
    }
    return NULL;
}

bool cw_btpu_recent_note(cw_btpu_recent *recent, uint64_t fingerprint, cw_ticks now)
{
    uint64_t hash = fingerprint * recent->multiplier >> recent->surplus_bits;
    bucket *chain = &recent->buckets[hash / FILTER_BITS];
    uint32_t bit = UINT32_C(1) << hash % FILTER_BITS;

    /*
     * The filter is cleared if its whole chain is overwritten. A multiplication avoids an
     * unpredictable branch.
     */
    uint32_t filter = chain->filter * (recent->next - chain->newest <= recent->capacity);
    const entry *earlier = filter & bit ? find(recent, chain->newest, fingerprint) : NULL;
    bool seen = earlier && now - earlier->time < recent->lifetime;

    recent->entries[recent->next & (recent->capacity - 1)] =
        (entry){fingerprint, now, chain->newest};
    *chain = (bucket){recent->next++, filter | bit};
    recent->full |= recent->next == 2 * recent->capacity + 1;
    return seen;
}

cw_btpu_recent *cw_btpu_recent_keep(cw_btpu_recent *recent, cw_duration lifetime, size_t most,
                                    cw_ticks now)
{
    size_t capacity = recent->capacity;
    recent->lifetime = CW_MAX(recent->lifetime, lifetime);
    if (!recent->full || 2 * capacity > most ||
        now - recent->entries[recent->next & (capacity - 1)].time >= lifetime)
        return recent;
    cw_btpu_recent *larger = cw_btpu_recent_new(2 * capacity, recent->lifetime);
    for (size_t i = 0; i < capacity; i++) {
        const entry *each = &recent->entries[(recent->next + i) & (capacity - 1)];
        cw_btpu_recent_note(larger, each->fingerprint, each->time);
    }
    free(recent);
    return larger;
}

size_t cw_btpu_recent_capacity(const cw_btpu_recent *recent)
{
    return recent->capacity;
}

uint64_t cw_btpu_fingerprint(cw_span bundle)
{
    if (bundle.size <= CRC_BLOCK)
        return crc64_ecma_refl(0, bundle.data, bundle.size) + bundle.size;
    /*
     * A last block that overlaps the others is faster than a partial one. The multiplication keeps
     * the two CRCs from cancelling.
     */
    uint64_t blocks = crc64_ecma_refl(0, bundle.data, bundle.size - bundle.size % CRC_BLOCK);
    uint64_t end = crc64_ecma_refl(0, bundle.data + bundle.size - CRC_BLOCK, CRC_BLOCK);
    return blocks * GOLDEN_RATIO + end + bundle.size;
}

static uint64_t mixed_word(const uint8_t *octets, size_t place)
{
    uint64_t word;
    memcpy(&word, octets, sizeof word);
    return __builtin_bswap64((word ^ place) * GOLDEN_RATIO);
}

/* The terms of this sum are computed in parallel, which is faster than a CRC on so few bytes. */
uint64_t cw_btpu_rough_fingerprint(cw_span bundle)
{
    if (bundle.size < HEAD)
        return cw_btpu_fingerprint(bundle);
    uint64_t sum = mixed_word(bundle.data + bundle.size - sizeof sum, bundle.size);
#pragma GCC unroll 16
    for (size_t at = 0; at < HEAD; at += sizeof sum)
        sum += mixed_word(bundle.data + at, at);
    return sum;
}
