/*
 * The fragments that are joined here, in one set for each bundle. They wait in the store, and only
 * their extents are kept in memory until those cover the payload.
 */
#pragma once

#include "bundle/identity.h"
#include "bundle/reassembly.h"
#include "gateway/forward/room.h"

/* Fragments that differ in any of this cannot be joined. */
typedef struct cw_fragment_key {
    cw_bundle_key id;
    uint64_t total_length, destination_hash;
    uint64_t encryption; /* a bundle that is sent again may be encrypted afresh; 0 if it is plain */
} cw_fragment_key;

typedef struct cw_fragment_set {
    cw_table_node entry;
    cw_fragment_key key;
    cw_list node, complete_node;

    cw_list unjoined, joined;  /* the fragments, in the order of arrival */
    cw_reassembly *reassembly; /* while they are being joined */
    cw_ranges covered;         /* it may still have the extents of fragments that were dropped */
    cw_amount stored;
    uint64_t largest_payload;

    cw_time heard, expires;
    cw_duration longest_silence;
    bool acknowledged; /* some source has been told that its fragment is safe, or may have been */
    bool kept_waiting; /* its latest fragment found no room */
    bool superseded;   /* since that one, a fragment of another encryption has asked for room */

    /* A BPSec rule will check the whole, so any of the fragments may be forged. */
    bool guarded;
    bool newest_first;    /* this is the order of the present attempt to join them */
    unsigned failures;    /* times that they gave no bundle that verifies */
    int64_t last_suspect; /* the newest fragment at the first of those */
} cw_fragment_set;

typedef struct cw_fragments {
    cw_table table;
    uint64_t count;   /* of the fragments in all sets */
    cw_list sets;     /* the one that last gained a fragment is at the back */
    cw_list complete; /* those that cover their payload */
    cw_list unsorted; /* fragments that must be read before their set is known */

    uint64_t doomed[64]; /* hashes of the latest sets that turned out too large */
    size_t doomed_count;

    cw_time made_room; /* when a set was last given up for the sake of another bundle */
} cw_fragments;

void cw_fragments_init(cw_fragments *fragments);

/* Every fragment must have been removed. */
void cw_fragments_free(cw_fragments *fragments);

/* Returns the set that a fragment belongs to, or NULL if there is none yet. */
cw_fragment_set *cw_fragments_find(const cw_fragments *fragments, const cw_bundle *fragment);

/* Returns a fragment of a whole bundle, under any encryption and not in `spared`; or NULL. */
cw_held *cw_fragments_find_part(const cw_fragments *fragments, const cw_bundle *whole,
                                const cw_fragment_set *spared);

/* Marks the sets of the fragment's bundle as superseded, but for its `own`, which may be NULL. */
void cw_fragments_supersede(cw_fragments *fragments, const cw_bundle *fragment,
                            const cw_fragment_set *own);

/* Puts a held bundle, of which `fragment` is the parsed form, into its set. */
void cw_fragments_add(cw_fragments *fragments, cw_held *held, const cw_bundle *fragment);

/* Takes a fragment that is on no list out of its set, if it has one. An empty set is freed. */
void cw_fragments_remove(cw_fragments *fragments, cw_held *held);

/* Gives up any joining, and works out afresh what the set's fragments cover. */
void cw_fragments_recount(cw_fragments *fragments, cw_fragment_set *set);

/*
 * Asks for room for a fragment and for all that its bundle still lacks. Then the set that gained a
 * fragment last can always be finished, so sets never fill the store waiting for one another.
 * Returns false if the bundle can never fit.
 */
bool cw_fragments_request(const cw_fragments *fragments, const cw_fragment_set *set,
                          const cw_bundle *fragment, const cw_config_store *limits,
                          cw_room_request *request);

/* Its set is being dropped as too large. The rest must not start another, which could never end. */
void cw_fragments_doom(cw_fragments *fragments, const cw_bundle *fragment);

/*
 * Returns a set, other than `spared`, that is unlikely ever to be finished; or NULL. A set has been
 * abandoned once it failed to verify, or is silent for half of the life that it had left. If
 * `urgent`, a new bundle will be lost unless one goes, and a set from a one-way link only needs to
 * have stalled. So does one that is superseded.
 */
cw_fragment_set *cw_fragments_find_abandoned(const cw_fragments *fragments,
                                             const cw_fragment_set *spared, bool urgent,
                                             cw_time now);
