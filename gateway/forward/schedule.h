/*
 * Answers one question: how much of the bundle whose turn it is goes next on its link, given the
 * time that is left and the link's true cost.
 */
#pragma once

#include "cla/link.h"

/* What the link offers now. */
typedef struct cw_opportunity {
    const cw_link *link;
    cw_priority priority;
    cw_window window; /* in which the route and the contact hold */
    cw_time wall;
    uint64_t limit;     /* the largest bundle that the route takes */
    uint64_t safe_size; /* the largest that is likely to get through */
} cw_opportunity;

/* Sizes are of bundles as they go to the link. A bundle over the limit must be able to fragment. */
typedef struct cw_demand {
    uint64_t size;     /* of the whole, or of a fragment with all that is left */
    uint64_t smallest; /* of a fragment; UINT64_MAX if there may be none */
    bool begun;        /* fragments of it have left */
    bool was_cut_off;
} cw_demand;

typedef enum cw_decision_kind {
    CW_SEND_WHOLE,
    CW_SEND_FRAGMENT, /* of at most `size` */
    CW_PASS_OVER,     /* it does not fit, though a bundle of `size` would */
    CW_CLOSE_WINDOW,  /* too little time is left to look for one that fits */
} cw_decision_kind;

typedef struct cw_decision {
    cw_decision_kind kind;
    uint64_t size;
} cw_decision;

/* Returns whether a bundle that has not begun can go whole. It spares finding `smallest`. */
bool cw_schedule_fits(const cw_opportunity *it, uint64_t size);

cw_decision cw_schedule(const cw_opportunity *it, const cw_demand *demand);

/* Returns whether a bundle would not fit even into the whole of the window. */
bool cw_schedule_is_long(const cw_opportunity *it, uint64_t size);
