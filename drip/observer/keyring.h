/*
 * A keyring holds the keys that an observer knows, and the endorsements that chain them to its
 * anchors.
 */
#pragma once

#include "drip/formats.h"
#include "drip/slru.h"

enum {
    CW_DRIP_CHAIN_MAX = 4, /* The levels are aircraft, HDA, RAA and apex. */
};

typedef struct cw_keyring {
    cw_slru keys;
    cw_duration tolerance;
} cw_keyring;

/* This says what an addition changed, for the messages that are waiting. */
typedef struct cw_keyring_change {
    bool key;   /* The key was not known before. */
    bool chain; /* One more chain reaches an anchor. */
} cw_keyring_change;

void cw_keyring_init(cw_keyring *keyring, size_t limit, cw_duration tolerance);
void cw_keyring_free(cw_keyring *keyring);

/* Returns NULL if the DET is not known. The key lasts until the next addition. */
const uint8_t *cw_keyring_find(cw_keyring *keyring, const cw_det *det);

/*
 * A DET has only 64 bits of hash, so a second key for it can be found (RFC 9374, section 9). The
 * first key stays, and endorsements of another key do not count for it.
 */
bool cw_keyring_has_other(cw_keyring *keyring, const cw_det *det, const uint8_t *key);

/* `key` has been checked against `det`. Unless it is pinned, it may be displaced. */
cw_keyring_change cw_keyring_add_key(cw_keyring *keyring, const cw_det *det, const uint8_t *key);
void cw_keyring_pin(cw_keyring *keyring, const cw_det *det, cw_drip_trust trust);

/*
 * The endorsement must have passed cw_drip_endorsement_check. Its signature is checked before
 * anything rests on it.
 */
cw_keyring_change cw_keyring_add_endorsement(cw_keyring *keyring,
                                             const cw_drip_endorsement *endorsement);

/*
 * Returns the best anchor that a chain from `det` reaches at `time`. CW_ALWAYS disregards validity.
 */
cw_drip_trust cw_keyring_trust(cw_keyring *keyring, const cw_det *det, cw_time time);

/*
 * Writes the endorsements that lead up from `det`, and returns their number. It prefers those that
 * reach an anchor at `time`, and ends at that anchor or where the next endorsement is missing.
 */
size_t cw_keyring_chain(cw_keyring *keyring, const cw_det *det, cw_time time,
                        cw_drip_endorsement chain[CW_DRIP_CHAIN_MAX]);

/* Returns whether it has this very endorsement, and has found its signature valid. */
bool cw_keyring_has_checked(cw_keyring *keyring, const cw_drip_endorsement *endorsement);

/* Returns whether it has an endorsement of `det` with this Manifest hash. */
bool cw_keyring_has_link(cw_keyring *keyring, const cw_det *det, uint64_t hash);

typedef void cw_endorsement_fn(void *context, const cw_drip_endorsement *endorsement);

/* Visits each endorsement that reaches an anchor. */
void cw_keyring_each(cw_keyring *keyring, cw_endorsement_fn *visit, void *context);
