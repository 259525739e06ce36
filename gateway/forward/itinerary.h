/* The path through the contact plan that some bundles have been booked on. */
#pragma once

#include "fib/plan/path.h"

typedef struct cw_itinerary {
    uint64_t id;    /* a hash of the rest; never 0 */
    uint32_t epoch; /* of the planner. The rest means nothing in a later one */
    uint64_t target;
    uint64_t avoid; /* the node that the bundles came from, or 0 if that is not known */
    bool returns;   /* they may go back there, since they have missed a contact here */

    struct cw_adjacency *adjacency;
    cw_window window; /* of the first contact */
    uint64_t volume;  /* of its smallest contact, were that empty */
    size_t hop_count; /* 0 if no path is in time */
    uint32_t slots[CW_PATH_HOPS_MAX];
} cw_itinerary;

static inline bool cw_itinerary_is_missed(const cw_itinerary *itinerary, cw_time wall)
{
    return itinerary->hop_count && itinerary->window.until <= wall;
}
