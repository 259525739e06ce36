/* The gateway's state as tables of JSON rows, read a slice at a time while it goes on changing. */
#pragma once

#include "gateway/gateway.h"
#include "gateway/status/json.h"

/* Starts zeroed, and needs no release. */
typedef struct cw_status_cursor {
    uint32_t place;
    size_t slice;
} cw_status_cursor;

/* Appends some rows. True while there are more. */
typedef bool cw_status_table_fn(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows);

cw_status_table_fn cw_status_links, cw_status_peers, cw_status_routes, cw_status_contacts,
    cw_status_store, cw_status_counters;

/* One row of cw_status_routes. */
json_t *cw_status_route_row(const cw_pattern *pattern, const cw_route_attributes *route);

/*
 * The route to `destination` at `time` or CW_PORT_NOW, with every candidate under "candidates". If
 * none is chosen, that is all that it has.
 */
json_t *cw_status_route(const cw_gateway *gateway, const cw_eid *destination, cw_time time,
                        uint64_t size);
