#include "cla/btpu/recent.h"

#include <isa-l/crc64.h>

#include "base/memory.h"
#include "base/random.h"

enum {
    BUCKETS_PER_NOTE = 2,
    CRC_BLOCK = 256, /* ISA-L takes whole blocks of this size at the speed of a copy */
};

typedef struct note {
    uint64_t fingerprint;
    cw_ticks time;
    uint32_t previous;
} note;

typedef struct bucket {
    uint32_t newest;
    uint32_t sieve; /* a bit for each note in the chain, so that a search seldom has to walk it */
} bucket;

/*
 * A ring that is also a hash table. Notes are numbered, and each links to the one before it in its
 * bucket. A link to a number that the ring has overwritten ends the chain, so nothing is removed.
 */
struct cw_btpu_recent {
    size_t capacity;
    cw_duration lifetime;
    uint64_t multiplier; /* secret, so that no peer can aim at one bucket */
    uint32_t next;
    bucket *buckets; /* after the notes */
    note notes[];
};

cw_btpu_recent *cw_btpu_recent_new(size_t capacity, cw_duration lifetime)
{
    size_t each = sizeof(note) + BUCKETS_PER_NOTE * sizeof(bucket);
    cw_btpu_recent *recent = cw_alloc(sizeof *recent + capacity * each);
    recent->capacity = capacity;
    recent->lifetime = lifetime;
    cw_random_bytes(&recent->multiplier, sizeof recent->multiplier);
    recent->multiplier |= 1;
    recent->next = (uint32_t)capacity + 1; /* which makes 0 a link that has been overwritten */
    recent->buckets = (bucket *)(void *)(recent->notes + capacity);
    return recent;
}

static const note *find(const cw_btpu_recent *recent, uint32_t number, uint64_t fingerprint)
{
    /* Ages must rise along a chain: after roll-over an ancient link may look young. */
    for (uint32_t age = 0; recent->next - number > age;) {
        age = recent->next - number;
        if (age > recent->capacity)
            break;
        const note *candidate = &recent->notes[number & (recent->capacity - 1)];
        if (candidate->fingerprint == fingerprint)
            return candidate;
        number = candidate->previous;
    }
    return NULL;
}

bool cw_btpu_recent_note(cw_btpu_recent *recent, uint64_t fingerprint, cw_ticks now)
{
    uint64_t hash = fingerprint * recent->multiplier >> 32;
    bucket *chain = &recent->buckets[hash * recent->capacity * BUCKETS_PER_NOTE >> 32];
    uint32_t bit = UINT32_C(1) << hash % 32;

    /* Without a branch, which could not be predicted. */
    uint32_t sieve = chain->sieve * (recent->next - chain->newest <= recent->capacity);
    const note *earlier = sieve & bit ? find(recent, chain->newest, fingerprint) : NULL;
    bool seen = earlier && now - earlier->time < recent->lifetime;

    recent->notes[recent->next & (recent->capacity - 1)] = (note){fingerprint, now, chain->newest};
    *chain = (bucket){recent->next++, sieve | bit};
    return seen;
}

uint64_t cw_btpu_fingerprint(cw_span bundle)
{
    if (bundle.size <= CRC_BLOCK)
        return crc64_ecma_refl(0, bundle.data, bundle.size) + bundle.size;
    /* An overlapping block is quicker than a ragged end. The product keeps the two CRCs apart. */
    uint64_t blocks = crc64_ecma_refl(0, bundle.data, bundle.size - bundle.size % CRC_BLOCK);
    uint64_t end = crc64_ecma_refl(0, bundle.data + bundle.size - CRC_BLOCK, CRC_BLOCK);
    return blocks * UINT64_C(0x9e3779b97f4a7c15) + end + bundle.size;
}

uint64_t cw_btpu_rough_fingerprint(const cw_chain *bundle)
{
    uint8_t ends[CRC_BLOCK];
    size_t size = CW_MIN(bundle->size, sizeof ends);
    size_t tail = size / 4;
    cw_chain_read(bundle, 0, ends, size - tail);
    cw_chain_read(bundle, bundle->size - tail, ends + size - tail, tail);
    return crc64_ecma_refl(0, ends, size) + bundle->size;
}
