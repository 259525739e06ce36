#include "drip/observer/keyring.h"

enum {
    LINKS_MAX = 4, /* One key may have this many endorsements, for renewals and other parents. */
};

typedef struct kept_link {
    cw_drip_endorsement endorsement;
    uint64_t hash;
    cw_drip_signature signature;
} kept_link;

typedef struct known_key {
    cw_slru_entry entry;
    uint8_t key[CW_DRIP_KEY_SIZE];
    cw_drip_trust trust;
    kept_link links[LINKS_MAX];
    size_t link_count;
} known_key;

void cw_keyring_init(cw_keyring *keyring, size_t limit, cw_duration tolerance)
{
    cw_slru_init(&keyring->keys, limit);
    keyring->tolerance = tolerance;
}

void cw_keyring_free(cw_keyring *keyring)
{
    cw_slru_free(&keyring->keys);
}

static known_key *find(cw_keyring *keyring, const cw_det *det)
{
    return CW_SLRU_FIND(&keyring->keys, det, known_key);
}

const uint8_t *cw_keyring_find(cw_keyring *keyring, const cw_det *det)
{
    known_key *known = find(keyring, det);
    return known ? known->key : NULL;
}

bool cw_keyring_has_other(cw_keyring *keyring, const cw_det *det, const uint8_t *key)
{
    const known_key *known = find(keyring, det);
    return known && memcmp(known->key, key, sizeof known->key) != 0;
}

static cw_drip_trust trust_of(cw_keyring *keyring, known_key *known, cw_time time, unsigned depth);

/*
 * An HDA's DET looks like those of its aircraft. What tells them apart is who endorsed them, so
 * every link but the lowest must be a delegation; otherwise one aircraft could register others.
 */
static cw_drip_trust follow(cw_keyring *keyring, kept_link *link, cw_time time, unsigned depth)
{
    cw_drip_signed parsed = cw_drip_endorsement_read(&link->endorsement);
    if ((depth > 0 && !cw_det_delegates(&parsed.signer, &parsed.subject)) ||
        (time != CW_ALWAYS && !cw_drip_in_time(parsed.validity, time, keyring->tolerance)))
        return CW_DRIP_KEY_ONLY;
    known_key *parent = find(keyring, &parsed.signer);
    cw_drip_trust trust = parent ? trust_of(keyring, parent, time, depth + 1) : CW_DRIP_KEY_ONLY;
    if (trust && link->signature == CW_DRIP_NO_KEY)
        link->signature = cw_drip_verify(&parsed, parent->key) ? CW_DRIP_VALID : CW_DRIP_INVALID;
    return link->signature == CW_DRIP_VALID ? trust : CW_DRIP_KEY_ONLY;
}

static cw_drip_trust trust_of(cw_keyring *keyring, known_key *known, cw_time time, unsigned depth)
{
    cw_drip_trust best = known->trust;
    for (size_t i = 0; i < known->link_count && depth < CW_DRIP_CHAIN_MAX; i++) {
        cw_drip_trust trust = follow(keyring, &known->links[i], time, depth);
        best = CW_MAX(best, trust);
    }
    if (best)
        cw_slru_protect(&keyring->keys, &known->entry);
    return best;
}

cw_drip_trust cw_keyring_trust(cw_keyring *keyring, const cw_det *det, cw_time time)
{
    known_key *known = find(keyring, det);
    return known ? trust_of(keyring, known, time, 0) : CW_DRIP_KEY_ONLY;
}

size_t cw_keyring_chain(cw_keyring *keyring, const cw_det *det, cw_time time,
                        cw_drip_endorsement chain[CW_DRIP_CHAIN_MAX])
{
    unsigned depth = 0;
    for (known_key *known = find(keyring, det);
         known && known->link_count && depth < CW_DRIP_CHAIN_MAX;) {
        const kept_link *best = known->links;
        cw_drip_trust best_trust = CW_DRIP_KEY_ONLY;
        for (kept_link *link = known->links; link < known->links + known->link_count; link++) {
            cw_drip_trust trust = follow(keyring, link, time, depth);
            if (trust > best_trust) {
                best = link;
                best_trust = trust;
            }
        }
        if (known->trust && known->trust >= best_trust)
            break;
        chain[depth++] = best->endorsement;
        cw_det signer = cw_drip_endorsement_read(&best->endorsement).signer;
        known = find(keyring, &signer);
    }
    return depth;
}

/*
 * A key whose chain was completed after it came is not protected yet, so each victim is checked
 * first.
 */
static void make_room(cw_keyring *keyring)
{
    for (known_key *victim; (victim = CW_SLRU_VICTIM(&keyring->keys, known_key));) {
        if (cw_slru_can_protect(&keyring->keys) && trust_of(keyring, victim, CW_ALWAYS, 0))
            continue;
        cw_slru_remove(&keyring->keys, &victim->entry);
        free(victim);
    }
}

cw_keyring_change cw_keyring_add_key(cw_keyring *keyring, const cw_det *det, const uint8_t *key)
{
    if (find(keyring, det))
        return (cw_keyring_change){0};
    make_room(keyring);
    known_key *known = CW_NEW(known_key);
    memcpy(known->key, key, sizeof known->key);
    cw_slru_add(&keyring->keys, &known->entry, det);
    return (cw_keyring_change){.key = true};
}

void cw_keyring_pin(cw_keyring *keyring, const cw_det *det, cw_drip_trust trust)
{
    known_key *known = find(keyring, det);
    known->trust = CW_MAX(known->trust, trust);
    cw_slru_pin(&keyring->keys, &known->entry);
}

/*
 * Of the endorsements that reach an anchor, the one that lasts longest is worth most. The rest are
 * equal.
 */
static cw_time worth(cw_keyring *keyring, kept_link *link)
{
    return follow(keyring, link, CW_ALWAYS, 0)
               ? cw_drip_endorsement_read(&link->endorsement).validity.until
               : CW_ALWAYS;
}

/* Returns NULL if every endorsement that is there is worth more. */
static kept_link *place_for(cw_keyring *keyring, known_key *known, cw_time its_worth)
{
    if (known->link_count < LINKS_MAX)
        return &known->links[known->link_count++];
    kept_link *place = NULL;
    for (kept_link *link = known->links; link < known->links + LINKS_MAX; link++) {
        cw_time other = worth(keyring, link);
        if (other <= its_worth) {
            place = link;
            its_worth = other;
        }
    }
    return place;
}

cw_keyring_change cw_keyring_add_endorsement(cw_keyring *keyring,
                                             const cw_drip_endorsement *endorsement)
{
    cw_drip_signed parsed = cw_drip_endorsement_read(endorsement);
    cw_keyring_change change =
        cw_keyring_add_key(keyring, &parsed.subject, cw_drip_link_key(&parsed));
    known_key *known = find(keyring, &parsed.subject);
    if (cw_det_equal(&parsed.signer, &parsed.subject) ||
        cw_keyring_has_other(keyring, &parsed.subject, cw_drip_link_key(&parsed)))
        return change;
    for (size_t i = 0; i < known->link_count; i++)
        if (memcmp(&known->links[i].endorsement, endorsement, sizeof *endorsement) == 0)
            return change;

    kept_link link = {*endorsement, cw_drip_endorsement_hash(endorsement), CW_DRIP_NO_KEY};
    cw_time its_worth = worth(keyring, &link);
    kept_link *place = place_for(keyring, known, its_worth);
    if (place) {
        *place = link;
        change.chain = its_worth != CW_ALWAYS;
    }
    return change;
}

bool cw_keyring_has_checked(cw_keyring *keyring, const cw_drip_endorsement *endorsement)
{
    cw_det subject = cw_drip_endorsement_read(endorsement).subject;
    const known_key *known = find(keyring, &subject);
    for (size_t i = 0; known && i < known->link_count; i++)
        if (memcmp(&known->links[i].endorsement, endorsement, sizeof *endorsement) == 0)
            return known->links[i].signature == CW_DRIP_VALID;
    return false;
}

bool cw_keyring_has_link(cw_keyring *keyring, const cw_det *det, uint64_t hash)
{
    const known_key *known = find(keyring, det);
    for (size_t i = 0; known && i < known->link_count; i++)
        if (known->links[i].hash == hash)
            return true;
    return false;
}

void cw_keyring_each(cw_keyring *keyring, cw_endorsement_fn *visit, void *context)
{
    for (known_key *each = NULL; (each = CW_SLRU_NEXT(&keyring->keys, each, known_key));)
        for (size_t i = 0; i < each->link_count; i++)
            if (follow(keyring, &each->links[i], CW_ALWAYS, 0))
                visit(context, &each->links[i].endorsement);
}
