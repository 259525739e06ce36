/*
 * These functions send HTTP responses, each with the headers that keep a browser from trusting its
 * content.
 */
#pragma once

#include <microhttpd.h>
#include <stdio.h>

#include "gateway/status/tables.h"

/*
 * A cursor records how far a body has been written. It starts zeroed but for `gateway` and `table`.
 */
typedef struct cw_reply_cursor {
    cw_gateway *gateway;
    cw_status_table_fn *table;
    cw_status_cursor cursor;
    size_t parts, rows;
} cw_reply_cursor;

/* Writes the next part of a body, which is never empty. Returns true while there are more. */
typedef bool cw_reply_part_fn(cw_reply_cursor *progress, FILE *out);

/* `body` is copied. */
enum MHD_Result cw_reply(struct MHD_Connection *connection, unsigned status, const char *type,
                         cw_span body);

/* Takes over `value`. */
enum MHD_Result cw_reply_json(struct MHD_Connection *connection, unsigned status, json_t *value);

/* A part is made when the client has taken the last, so forwarding goes on in between. */
enum MHD_Result cw_reply_in_parts(struct MHD_Connection *connection, const char *type,
                                  cw_reply_part_fn *write, const cw_reply_cursor *start);
