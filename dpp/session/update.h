/*
 * A received RouteUpdate, decoded a piece at a time: all of 4 MiB at once would take a long pause
 * and some twenty times the memory. Each piece is a RouteUpdate itself, and applying them in order
 * has the effect of the whole, withdrawals first.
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

/* Zeroed, it is empty. */
typedef struct cw_update_reader {
    cw_span whole;
    cw_update_bytes merged, gathered;
    bool announcing;    /* the withdrawals are done */
    cw_span items;      /* what this pass has not seen of the whole */
    cw_span patterns;   /* and of an item that is too large for one piece */
    cw_span unsearched; /* of that item, for the fields that its patterns share */
    void *item;         /* those fields, decoded */
    cw_arena message_arena, item_arena, piece_arena;
} cw_update_reader;

/*
 * Decodes a PeerMessage, which lasts until the reader is opened again or freed. If it carries an
 * update, that is left empty, and its content comes from cw_update_next, for which `message`
 * must last. NULL if it is malformed.
 */
const Dtn__Peering__V1__PeerMessage *cw_update_open(cw_update_reader *reader, cw_span message,
                                                    cw_error *error);

bool cw_update_is_done(const cw_update_reader *reader);

/* The next piece, which lasts until the next call and may be empty. NULL if it is malformed. */
const cw_route_update *cw_update_next(cw_update_reader *reader, cw_error *error);

/* Leaves it empty. */
void cw_update_free(cw_update_reader *reader);
