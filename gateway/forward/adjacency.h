/* What the forwarder knows of each link: who is at the far end, its contacts, and its record. */
#pragma once

#include "fib/lookup.h"
#include "gateway/forward/room.h"
#include "gateway/forward/settings.h"
#include "gateway/forward/source.h"

typedef struct cw_adjacency cw_adjacency;

/* A link has two names in the index: its neighbor, and the gateway of its domain. */
typedef struct cw_adjacency_name {
    cw_table_node entry;
    cw_adjacency *adjacency;
    cw_eid gateway;
} cw_adjacency_name;

struct cw_adjacency {
    cw_egress egress;
    cw_source source;
    cw_adjacency_settings settings;
    cw_link *link; /* NULL while it is closed */
    size_t rank;   /* its place in the settings */
    uint32_t neighbor_hash;
    cw_adjacency_name names[2];
    bool has_twin; /* another link leads to the same gateway */

    cw_contact contact; /* the present one or the next; it starts at CW_NEVER if there is none */
    bool in_contact;    /* always, without a schedule */
    bool imminent;      /* the next contact is so near that its bundles are read from the disk */

    bool was_up, was_usable;
    uint64_t known_max_size, paced_to;
    cw_time usable_since;
    cw_time down_since; /* in its contact; CW_NEVER otherwise */
    bool failing;       /* it has been so for too long to count on this contact */
    cw_amount sent, received;

    cw_list transfers[CW_PRIORITIES]; /* what the link has pulled and not finished, oldest first */
    bool turned_away; /* a bundle did not fit behind those, by a forecast that may be too long */
    bool interrupted; /* transfers were cut off, and none has begun since */

    /* While transfers keep breaking, larger bundles than this go as fragments. */
    uint64_t safe_size;       /* UINT64_MAX on a steady link */
    cw_duration steady_after; /* the link counts as steady again once it has lasted this long */
    uint64_t carried;         /* bytes, since the link became usable or `safe_size` last grew */
};

/* Is told when a link or its contact comes or goes. It may only set a flag or schedule work. */
typedef struct cw_adjacency_listener {
    cw_list node;
    /* With `limits`, some gateway may now resolve to another rate or size limit. */
    void (*changed)(struct cw_adjacency_listener *listener, bool limits);
} cw_adjacency_listener;

typedef struct cw_adjacencies {
    cw_adjacency **items; /* in the order of the settings */
    size_t count;
    cw_table gateways;
    cw_list listeners;
} cw_adjacencies;

/* The link starts closed. */
void cw_adjacency_init(cw_adjacency *adjacency, const cw_adjacency_settings *settings,
                       cw_time wall);
void cw_adjacency_configure(cw_adjacency *adjacency, const cw_adjacency_settings *settings);

/* Returns the first contact that is not over at `wall`, with the link's rate if it has none. */
cw_contact cw_adjacency_contact_at(const cw_adjacency *adjacency, cw_time wall);

/* Sets `contact`, `in_contact` and `imminent`, and returns when they next change. */
cw_time cw_adjacency_follow_contacts(cw_adjacency *adjacency, cw_time wall);

/* Returns the rate of its present or next contact in bit/s, or 0 if there is no limit. */
static inline uint64_t cw_adjacency_rate(const cw_adjacency *adjacency)
{
    return adjacency->contact.rate ? adjacency->contact.rate : adjacency->settings.rate;
}

static inline bool cw_adjacency_is_usable(const cw_adjacency *adjacency)
{
    return adjacency->link && adjacency->link->up && adjacency->in_contact;
}

/* A transfer of this size has been cut off twice running, so later ones are kept smaller. */
void cw_adjacency_note_breaks(cw_adjacency *adjacency, uint64_t size, cw_time now);
void cw_adjacency_note_sent(cw_adjacency *adjacency, uint64_t size);

/* Returns the size above which a bundle should go as fragments, to get through at all. */
uint64_t cw_adjacency_safe_size(cw_adjacency *adjacency, cw_time now);

/* Returns the size above which a bundle should go as fragments, to leave bulk its share. */
uint64_t cw_adjacency_longest_turn(const cw_adjacency *adjacency, cw_priority priority);

/* Replaces the set with a copy of `items`, which may be empty. */
void cw_adjacencies_set(cw_adjacencies *adjacencies, cw_adjacency *const *items, size_t count);

/* The context of cw_adjacencies_resolve. At any time but now, links count as up in contacts. */
typedef struct cw_adjacencies_at {
    const cw_adjacencies *adjacencies;
    cw_time wall;
} cw_adjacencies_at;

#define CW_AT_PRESENT CW_ALWAYS

/* Gives a cw_adjacency as the handle. Of several links to a gateway, the first ready one wins. */
cw_fib_resolve_fn cw_adjacencies_resolve;

/* Takes the same context. Of several links to a gateway, the one whose contact is first wins. */
cw_fib_contact_fn cw_adjacencies_next_contact;
