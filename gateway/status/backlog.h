/* Finds what waits for each link, and what it will cost to send there. */
#pragma once

#include "gateway/forward/state.h"
#include "gateway/status/forecast.h"

typedef struct cw_backlog {
    uint64_t bundles;
    double cost; /* bytes on the wire for each byte of a large bundle */
    cw_forecast_load *loads;
    size_t load_count, load_capacity;
    size_t whole_loads; /* those that may not be fragmented */
} cw_backlog;

/* Returns one for each of the forwarder's links, in their order. It walks every flow. */
cw_backlog *cw_backlogs_gather(const cw_forwarder *forwarder);
void cw_backlogs_free(cw_backlog *backlogs, size_t count);
