/*
 * A lane is the bundles that share a destination and a priority, and so a route. Routing works on
 * lanes, so a new route or an opening contact costs the same however many bundles wait for it.
 */
#pragma once

#include "base/table.h"
#include "gateway/forward/cargo.h"

typedef enum cw_lane_kind {
    CW_LANE_WHOLE,      /* its bundles leave as they are */
    CW_LANE_DIVISIBLE,  /* they are fragmented unless some route takes them whole */
    CW_LANE_FRAGMENTS,  /* they are pieces of bundles for this node */
    CW_LANE_UNREADABLE, /* the store could not read them */
} cw_lane_kind;

typedef struct cw_lane_key {
    cw_eid destination;
    cw_priority priority;
    cw_lane_kind kind;
    uint32_t size;   /* 0, but bundles that proved too large step aside into a lane of their size */
    bool in_transit; /* they came over a border, and are not for this node */
} cw_lane_key;

struct cw_lane {
    cw_table_node entry;
    cw_forwarder *forwarder;
    cw_lane_key key;
    cw_list waiting;          /* cargo, oldest first */
    cw_list review;           /* in the backlog's lists */
    cw_list turn;             /* in its outlet's list, while cargo waits */
    struct cw_outlet *outlet; /* NULL if there is no way out; may be gone if `generation` is old */
    uint32_t generation;      /* of the backlog, when `outlet` and `limit` were chosen */
    uint32_t limit;           /* the largest bundle that the route takes */
    uint32_t bundles, queued; /* all of its cargo; that at the outlet */
    uint64_t bytes;

    /* The cargo whose fragments were interrupted, or 0, and how much of its payload had left. */
    int64_t cut_id;
    size_t cut_offset;

    char text[]; /* of a dtn destination */
};

/* NULL if there is none. */
cw_lane *cw_lane_find(const cw_forwarder *forwarder, const cw_lane_key *key);

/* Makes the lane if need be. It lasts while it has cargo, so the caller must give it some. */
cw_lane *cw_lane_get(cw_forwarder *forwarder, const cw_lane_key *key);

void cw_lane_join(cw_lane *lane, cw_cargo *cargo);
void cw_lane_leave(cw_cargo *cargo);

/* Chooses the outlet afresh; or only if routes have changed since it was chosen. */
void cw_lane_route(cw_lane *lane);
void cw_lane_refresh(cw_lane *lane);

/* Whether a new bundle would go straight to an outlet, overtaking none of its priority. */
bool cw_lane_is_clear(cw_lane *lane);

/* Sends taken cargo to the outlet if its lane, or the lane of `key`, is clear; if not, it waits. */
void cw_lane_dispatch(cw_cargo *cargo);
void cw_lane_move(cw_cargo *cargo, const cw_lane_key *key);

/* Taken cargo waits, in its place by age. Only the lane's own outlet may skip the routing. */
void cw_lane_wait(cw_cargo *cargo);
void cw_lane_put_back(cw_cargo *cargo);

/* Makes the cargo taken, wherever it was. */
void cw_lane_take(cw_cargo *cargo);
