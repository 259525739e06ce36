/* A path is a series of contacts. These functions time a bundle along one, and book it there. */
#pragma once

#include "fib/plan/plan.h"

enum {
    CW_PATH_HOPS_MAX = 32
};

typedef struct cw_path_hop {
    uint32_t slot;
    cw_time departs; /* its first byte leaves */
    cw_time arrives; /* its last byte has crossed */
} cw_path_hop;

typedef struct cw_path {
    size_t hop_count; /* at least 1 */
    cw_path_hop hops[CW_PATH_HOPS_MAX];
} cw_path;

/* What a path has to carry. */
typedef struct cw_path_load {
    cw_time ready; /* it is at the first node */
    uint64_t size;
    unsigned priority; /* it waits behind what is booked at this priority or above */
} cw_path_load;

/*
 * Times one hop for a load that is at its sender at `ready`. Returns false if it would not have
 * left whole by the contact's end. A load that is ready later never arrives sooner.
 */
bool cw_path_time_hop(const cw_plan_slot *slot, const cw_path_load *load, cw_time ready, bool first,
                      cw_path_hop *hop);

/* Sets the times of every hop. Returns false if the load no longer fits. */
bool cw_path_time(const cw_plan *plan, cw_path *path, const cw_path_load *load);

static inline cw_time cw_path_arrival(const cw_path *path)
{
    return path->hops[path->hop_count - 1].arrives;
}

/* Returns the last moment at which a load could be ready, if nothing were booked; or CW_NEVER. */
cw_time cw_path_last_departure(const cw_plan *plan, const cw_path *path, uint64_t size);

/* These return the least of any hop, where 0 is no limit for the first and UINT64_MAX for the
 * second. */
uint64_t cw_path_rate(const cw_plan *plan, const cw_path *path);
uint64_t cw_path_volume_left(const cw_plan *plan, const cw_path *path);

/* Returns what the smallest of its contacts carries from start to end, or UINT64_MAX. */
uint64_t cw_path_volume(const cw_plan *plan, const cw_path *path);

/* These book the load, at the times that the path has. */
void cw_path_book_first_hop(cw_plan *plan, const cw_path *path, const cw_path_load *load);
void cw_path_book_later_hops(cw_plan *plan, const cw_path *path, const cw_path_load *load);

static inline void cw_path_book(cw_plan *plan, const cw_path *path, const cw_path_load *load)
{
    cw_path_book_first_hop(plan, path, load);
    cw_path_book_later_hops(plan, path, load);
}

/* Takes bytes off one contact: off the first when they have left, and off all if they never will.
 */
void cw_path_unbook(cw_plan_slot *slot, uint64_t size, unsigned priority);
