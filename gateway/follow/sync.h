/*
 * A gateway sends these messages to those who watch its table. Like the control protocol, they are
 * private to one release. The header of each answer has one of these keys:
 *
 *     "links"    the body is one cw_sync_links. It comes first, and again when a link changes.
 *     "routes"   the body is a run of rows. Each replaces all that its pattern had.
 *     "synced"   every pattern has been sent once, and changes follow.
 *
 * Bodies are CBOR: a table may have millions of rows, and its copy needs every bit of each.
 */
#pragma once

#include "base/arena.h"
#include "base/buffer.h"
#include "base/cbor.h"
#include "fib/contact.h"
#include "fib/feed.h"

/* Only links that send are listed. */
typedef struct cw_sync_link {
    cw_eid neighbor;    /* It may be the null EID. */
    const char *domain; /* It may be "". */
    bool up;
    uint64_t bandwidth, max_bundle_size;
    const cw_contact *contacts; /* They are in order. A link with none may always send. */
    size_t contact_count;
} cw_sync_link;

typedef struct cw_sync_links {
    cw_eid node;
    bool controller;
    cw_sync_link *items; /* They are in the order of the settings. */
    size_t count;
} cw_sync_links;

/* The routes are an array, and their attributes lack `extras`, which no choice depends on. */
typedef struct cw_sync_row {
    cw_pattern pattern;
    cw_route *routes;
    cw_route_attributes *attributes; /* Each route has one item here. */
    size_t count;
} cw_sync_row;

/* Both append to `*body`, which may start as NULL. They return false when memory runs out. */
bool cw_sync_add_links(cw_buffer **body, const cw_sync_links *links);
bool cw_sync_add_row(cw_buffer **body, const cw_fib_row *row);

/*
 * Returns false for a fault, which is left in the reader. The result points into its bytes and
 * `arena`.
 */
bool cw_sync_read_links(cw_cbor_reader *reader, cw_arena *arena, cw_sync_links *links);
bool cw_sync_read_row(cw_cbor_reader *reader, cw_arena *arena, cw_sync_row *row);
