/*
 * These give the gateway's state as tables of JSON rows. A table is read a slice at a time, and may
 * change in between.
 */
#pragma once

#include "eid/patterns.h"
#include "gateway/gateway.h"
#include "gateway/status/json.h"

/* A cursor records how far a table has been read. It starts zeroed, and needs no release. */
typedef struct cw_status_cursor {
    uint32_t place;
    size_t slice;

    /* The reader may keep the routes to those within these, or with `wider` to those around them.
     */
    cw_patterns only;
    bool wider;
} cw_status_cursor;

/* Appends some rows, and returns true while there are more. */
typedef bool cw_status_table_fn(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows);

cw_status_table_fn cw_status_links, cw_status_peers, cw_status_routes, cw_status_contacts,
    cw_status_store, cw_status_counters;

/*
 * The charts are drawn from these. The schedule has a row for each link that has contacts or a
 * backlog, with its first contacts. The windows are the rows of cw_status_contacts for routes.
 */
cw_status_table_fn cw_status_schedule, cw_status_windows;

/* Returns one row of cw_status_routes. */
json_t *cw_status_route_row(const cw_pattern *pattern, const cw_route_attributes *route);

/*
 * Returns the route to `destination` at `time` or CW_AT_PRESENT, with every candidate under
 * "candidates". If no route is chosen, the object has only that key, and perhaps "next": the
 * "link" to wait for, and when the route "opens", which is null if it never does.
 */
json_t *cw_status_route(const cw_gateway *gateway, const cw_eid *destination, cw_time time,
                        uint64_t size);
