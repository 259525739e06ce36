/*
 * A received RouteUpdate is decoded a piece at a time, because all of 4 MiB at once would take a
 * long pause and some twenty times the memory. Each piece is a RouteUpdate itself, and applying
 * them in order has the effect of the whole, withdrawals first.
 */
#pragma once

#include "base/arena.h"
#include "base/error.h"
#include "base/span.h"
#include "dpp/messages.h"

typedef struct cw_update_bytes {
    uint8_t *data;
    size_t size, capacity;
} cw_update_bytes;

/* When zeroed, it is empty. */
typedef struct cw_update_reader {
    cw_span whole;
    cw_update_bytes merged, gathered;
    bool announcing;  /* The withdrawals are done. */
    cw_span items;    /* This pass has not yet seen this part of the update. */
    cw_span patterns; /* This is the unread part of an item that is too large for one piece. */
    /* This part of that item has yet to be searched for the fields that its patterns share. */
    cw_span unsearched;
    void *item; /* This holds those fields once they are decoded. */
    cw_arena message_arena, item_arena, piece_arena;
} cw_update_reader;

/*
 * Decodes a PeerMessage, which lasts until the reader is opened again or freed. If it carries an
 * update, that is left empty, and its content comes from cw_update_next, for which `message` must
 * last. Returns NULL if it is malformed.
 */
const Dtn__Peering__V1__PeerMessage *cw_update_open(cw_update_reader *reader, cw_span message,
                                                    cw_error *error);

bool cw_update_is_done(const cw_update_reader *reader);

/*
 * Returns the next piece, which lasts until the next call and may be empty. Returns NULL if it is
 * malformed.
 */
const cw_route_update *cw_update_next(cw_update_reader *reader, cw_error *error);

/* Leaves the reader empty. */
void cw_update_free(cw_update_reader *reader);
