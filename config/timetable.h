/* The contacts of the links and of the plan are made from the lists in the settings. */
#pragma once

#include "config/config.h"

/* Returns the number by which a plan names the node, or 0 if it is not an ipn node. */
static inline uint64_t cw_config_plan_node(const cw_eid *node)
{
    return node->scheme == CW_EID_IPN ? (uint64_t)node->ipn.allocator << 32 | node->ipn.node : 0;
}

/*
 * Fills `plan` and each link's `contacts` for the time around `now`. They and a new copy of `links`
 * go into the empty `timetable` arena.
 */
bool cw_config_make_timetable(cw_config *config, cw_time now, cw_error *error);
