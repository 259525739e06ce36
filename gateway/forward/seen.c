#include "gateway/forward/seen.h"

#include <sodium.h>

#include "base/memory.h"

enum {
    SETS = 1 << 16,
    WAYS = 4,
    PAYLOAD_SAMPLE = 256,
    NEIGHBOR_MASK = (1 << 21) - 1
};

typedef struct entry {
    cw_fingerprint print;
    uint32_t neighbor : 21; /* where it came from, or where it went if it is `returnable` */
    uint32_t hops : 8;
    uint32_t safe : 1, returnable : 1, returned : 1;
} entry;

/* A set is one cache line, with its newest entry first. */
struct cw_seen {
    entry entries[(SETS + 1) * WAYS]; /* with slack, to start on a line */
};

cw_seen *cw_seen_new(void)
{
    return CW_NEW(cw_seen);
}

static entry *set_of(cw_seen *seen, cw_fingerprint print)
{
    size_t slack = -(uintptr_t)seen->entries % sizeof(entry[WAYS]) / sizeof(entry);
    return &seen->entries[slack + print.words[0] % SETS * WAYS];
}

static void write_eid(cw_cbor_writer *writer, const cw_eid *eid)
{
    char authority[CW_EID_AUTHORITY_MAX];
    cw_eid folded = cw_eid_fold(eid, authority);
    cw_eid_write(writer, &folded, CW_IPN_RECOMMENDED);
}

/* A source without a clock repeats its IDs after a restart, so there all of the payload counts. */
static uint32_t payload_digest(const cw_bundle *bundle)
{
    cw_span payload = bundle->payload;
    if (bundle->primary.created.time == 0 || payload.size <= 2 * PAYLOAD_SAMPLE)
        return cw_crc(CW_CRC_32C, 0, payload);
    uint32_t start = cw_crc(CW_CRC_32C, 0, (cw_span){payload.data, PAYLOAD_SAMPLE});
    return cw_crc(CW_CRC_32C, start, cw_span_after(payload, payload.size - PAYLOAD_SAMPLE));
}

/* Fingerprints are stored, so what goes into one is part of the store's format. */
cw_fingerprint cw_fingerprint_of(const cw_bundle *bundle)
{
    static const uint8_t key[crypto_shorthash_KEYBYTES];
    const cw_primary *primary = &bundle->primary;
    cw_fingerprint print = {0};
    if (cw_eid_is_null(&primary->source))
        return print;

    uint8_t fields[2 * CW_EID_CBOR_MAX + 6 * CW_CBOR_HEAD_MAX];
    cw_cbor_writer writer = {.data = fields, .capacity = sizeof fields};
    write_eid(&writer, &primary->source);
    cw_cbor_write_uint(&writer, primary->created.time);
    cw_cbor_write_uint(&writer, primary->fragment_offset);
    /* A burst from one source then fills neighboring sets, which the processor fetches ahead. */
    print.words[0] =
        cw_crc(CW_CRC_32C, 0, cw_cbor_written(&writer)) + (uint32_t)primary->created.sequence;

    write_eid(&writer, &primary->destination);
    cw_cbor_write_uint(&writer, primary->created.sequence);
    cw_cbor_write_uint(&writer, primary->total_length);
    cw_cbor_write_uint(&writer, bundle->payload.size);
    cw_cbor_write_uint(&writer, payload_digest(bundle));
    crypto_shorthash((uint8_t *)&print.words[1], fields, writer.size, key);
    return print;
}

static bool changes_at_each_hop(const cw_block *block)
{
    return !block->secured && (block->type == CW_BLOCK_PREVIOUS_NODE ||
                               block->type == CW_BLOCK_AGE || block->type == CW_BLOCK_HOP_COUNT);
}

cw_fingerprint cw_fingerprint_of_all(const cw_bundle *fragment)
{
    crypto_generichash_state state;
    uint8_t digest[crypto_generichash_BYTES_MIN];
    crypto_generichash_init(&state, NULL, 0, sizeof digest);
    crypto_generichash_update(&state, fragment->primary_bytes.data, fragment->primary_bytes.size);
    for (size_t i = 0; i < fragment->block_count; i++) {
        const cw_block *block = &fragment->blocks[i];
        if (!changes_at_each_hop(block))
            crypto_generichash_update(&state, block->bytes.data, block->bytes.size);
    }
    crypto_generichash_final(&state, digest, sizeof digest);
    cw_fingerprint print;
    memcpy(&print, digest, sizeof print);
    return print;
}

static bool is_anonymous(cw_fingerprint print)
{
    return (print.words[0] | print.words[1] | print.words[2]) == 0;
}

static entry *find(cw_seen *seen, cw_fingerprint print)
{
    entry *set = set_of(seen, print);
    for (size_t way = 0; way < WAYS && !is_anonymous(print); way++)
        if (memcmp(&set[way].print, &print, sizeof print) == 0)
            return &set[way];
    return NULL;
}

static void add(cw_seen *seen, entry fresh)
{
    entry *set = set_of(seen, fresh.print);
    if (is_anonymous(fresh.print))
        return;
    memmove(set + 1, set, (WAYS - 1) * sizeof *set);
    set[0] = fresh;
}

cw_seen_verdict cw_seen_arrive(cw_seen *seen, cw_fingerprint print, cw_seen_arrival arrival)
{
    entry fresh = {print, arrival.neighbor & NEIGHBOR_MASK, arrival.hops, .safe = false};
    entry *known = find(seen, print);
    if (!known) {
        add(seen, fresh);
        return CW_SEEN_NEW;
    }
    if (fresh.hops > known->hops || (known->returnable && known->neighbor == fresh.neighbor)) {
        *known = (entry){print, .hops = fresh.hops, .returned = true};
        return CW_SEEN_RETURNED;
    }
    return known->safe || !arrival.acknowledged ? CW_SEEN_DUPLICATE : CW_SEEN_NEW;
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
