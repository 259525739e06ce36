#include "cla/btpu/recent.h"

#include <isa-l/crc64.h>

#include "base/memory.h"
#include "base/random.h"

enum {
    SIEVE_BITS = 32,
    CRC_BLOCK = 256, /* ISA-L takes whole blocks of this size at the speed of a copy */
    HEAD = 128,      /* holds a primary block, unless its EIDs are long */
};

#define GOLDEN_RATIO UINT64_C(0x9e3779b97f4a7c15)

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
    int surplus_bits;    /* of a product, beyond those that pick a bucket and a bit of its sieve */
    uint32_t next;
    bucket *buckets; /* as many as the notes, and after them */
    note notes[];
};

cw_btpu_recent *cw_btpu_recent_new(size_t capacity, cw_duration lifetime)
{
    /* Notes are written before they are read, so a quiet link never pays for their pages. */
    cw_btpu_recent *recent =
        cw_resize(NULL, 1, sizeof *recent + capacity * (sizeof(note) + sizeof(bucket)));
    *recent = (cw_btpu_recent){
        .capacity = capacity,
        .lifetime = lifetime,
        .surplus_bits = __builtin_clzll(capacity * SIEVE_BITS - 1),
        .next = (uint32_t)capacity + 1, /* which makes 0 a link that has been overwritten */
        .buckets = memset(recent->notes + capacity, 0, capacity * sizeof(bucket)),
    };
    cw_random_bytes(&recent->multiplier, sizeof recent->multiplier);
    recent->multiplier |= 1;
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
    uint64_t hash = fingerprint * recent->multiplier >> recent->surplus_bits;
    bucket *chain = &recent->buckets[hash / SIEVE_BITS];
    uint32_t bit = UINT32_C(1) << hash % SIEVE_BITS;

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
    return blocks * GOLDEN_RATIO + end + bundle.size;
}

static uint64_t stirred_word(const uint8_t *octets, size_t place)
{
    uint64_t word;
    memcpy(&word, octets, sizeof word);
    return __builtin_bswap64((word ^ place) * GOLDEN_RATIO);
}

/* A sum, whose terms the processor works on all at once. A CRC of so little is mostly waiting. */
uint64_t cw_btpu_rough_fingerprint(cw_span bundle)
{
    if (bundle.size < HEAD)
        return cw_btpu_fingerprint(bundle);
    uint64_t sum = stirred_word(bundle.data + bundle.size - sizeof sum, bundle.size);
#pragma GCC unroll 16
    for (size_t at = 0; at < HEAD; at += sizeof sum)
        sum += stirred_word(bundle.data + at, at);
    return sum;
}
