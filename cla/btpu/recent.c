#include "cla/btpu/recent.h"

#include <isa-l/crc64.h>

#include "base/memory.h"
#include "base/random.h"

/*
 * A ring that is also a hash table. Notes are numbered from 1, and each links to the one before it
 * in its bucket. A link to a number that the ring has overwritten ends the chain, so nothing is
 * ever removed.
 */
typedef struct slot {
    uint64_t fingerprint;
    cw_ticks noted;
    uint64_t previous;
    uint64_t bucket_head; /* of the bucket that has this slot's index */
} slot;

struct cw_btpu_recent {
    size_t capacity;
    cw_duration lifetime;
    uint64_t multiplier; /* secret, so that no peer can aim at one bucket */
    uint64_t newest;
    slot slots[];
};

cw_btpu_recent *cw_btpu_recent_new(size_t capacity, cw_duration lifetime)
{
    cw_btpu_recent *recent = cw_alloc(sizeof *recent + capacity * sizeof(slot));
    recent->capacity = capacity;
    recent->lifetime = lifetime;
    cw_random_bytes(&recent->multiplier, sizeof recent->multiplier);
    recent->multiplier |= 1;
    return recent;
}

static bool chain_holds(const cw_btpu_recent *recent, uint64_t number, uint64_t fingerprint,
                        cw_ticks now)
{
    while (number && recent->newest - number < recent->capacity) {
        const slot *note = &recent->slots[number & (recent->capacity - 1)];
        if (note->fingerprint == fingerprint)
            return now - note->noted < recent->lifetime;
        number = note->previous;
    }
    return false;
}

bool cw_btpu_recent_note(cw_btpu_recent *recent, const cw_span *parts, size_t count, cw_ticks now)
{
    /* CRC-64 runs at the speed of a copy, which no keyed hash at hand does. */
    uint64_t fingerprint = 0;
    for (size_t i = 0; i < count; i++)
        fingerprint = crc64_ecma_refl(fingerprint, parts[i].data, parts[i].size);

    size_t bucket = ((fingerprint * recent->multiplier) >> 32) * recent->capacity >> 32;
    uint64_t *head = &recent->slots[bucket].bucket_head;
    bool seen = chain_holds(recent, *head, fingerprint, now);

    slot *note = &recent->slots[++recent->newest & (recent->capacity - 1)];
    note->fingerprint = fingerprint;
    note->noted = now;
    note->previous = *head;
    *head = recent->newest;
    return seen;
}
