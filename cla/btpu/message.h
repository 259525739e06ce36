/* Reads and writes the messages of both revisions. No other file knows how the two differ. */
#pragma once

#include "base/span.h"
#include "cla/btpu/code.h"
#include "cla/btpu/group.h"
#include "cla/btpu/wire.h"

enum {
    CW_BTPU_HEADER = 4,
    CW_BTPU_CANCEL_SIZE = CW_BTPU_HEADER + 4,
    CW_BTPU_SEGMENT_HEADER = CW_BTPU_HEADER + 8,
    CW_BTPU_SYMBOL_HEADER = CW_BTPU_HEADER + 15,
    CW_BTPU_PIECE_HEADER = CW_BTPU_HEADER + 14,
    CW_BTPU_GROUP_REPAIR_HEADER = CW_BTPU_HEADER + 20,
    CW_BTPU_HEARTBEAT_SIZE = CW_BTPU_HEADER + 48,
    CW_BTPU_WORTH_FILLING = CW_BTPU_HEARTBEAT_SIZE, /* no bundle is split for less room */
};

/* Returns the most octets of messages that a symbol holds, in coding across bundles. */
static inline size_t cw_btpu_symbol_size(size_t pdu_size)
{
    size_t size = pdu_size - CW_BTPU_GROUP_REPAIR_HEADER - CW_BTPU_SYMBOL_PREFIX;
    return size < UINT16_MAX ? size : UINT16_MAX;
}

typedef enum cw_btpu_kind {
    CW_BTPU_PADDING,
    CW_BTPU_BUNDLE,
    CW_BTPU_SEGMENT,
    CW_BTPU_SOURCE, /* this and the next are the symbols of a coded transfer */
    CW_BTPU_REPAIR,
    CW_BTPU_PIECE, /* this and the next are of coding across bundles */
    CW_BTPU_GROUP_REPAIR,
    CW_BTPU_HEARTBEAT,
    CW_BTPU_CANCEL,
    CW_BTPU_UNKNOWN,
    CW_BTPU_MALFORMED,
    CW_BTPU_TRUNCATED,
} cw_btpu_kind;

/* Its durations travel as milliseconds, and any that is too long for that as CW_NEVER. */
typedef struct cw_btpu_heartbeat {
    uint64_t identity;  /* of the count, which may outlast a run of the sender */
    uint64_t sent;      /* the bundles whose last message came before this */
    uint64_t earlier;   /* how many of those were sent in earlier runs */
    uint32_t under_way; /* further bundles, of which some messages have left */
    uint32_t frames;    /* PDUs before this one, in this run */
    cw_duration uptime, interval, contact_left, fade;
} cw_btpu_heartbeat;

typedef struct cw_btpu_message {
    cw_btpu_kind kind;
    bool other_revision; /* it is bad in this revision, and would be good in the other */
    uint32_t transfer;
    cw_span data;

    /*
     * These describe a segment. Positions rise within a transfer: they start at 0 in draft-02, and
     * end at UINT32_MAX in draft-00.
     */
    uint32_t position;
    bool first, last;
    uint64_t size_claim; /* the bundle's rough size, as the sender gives it, or 0 */

    cw_btpu_coding coding; /* set for a symbol, whose ID is in `position` */
    cw_btpu_place place;   /* set for a piece, whose `data` is the messages in it, or its repair */
} cw_btpu_message;

/*
 * Describes a segment to write. Indices count from 0 in either revision, and `last_index` is not 0.
 */
typedef struct cw_btpu_segment {
    uint32_t transfer, index, last_index;
    size_t size, bundle_size;
} cw_btpu_segment;

/* Reads the message that starts `rest`, which is not empty, and returns the octets that it took. */
size_t cw_btpu_message_read(cw_btpu_wire wire, cw_span rest, cw_btpu_message *message);

/* Reads a PDU that is one bundle with no header, or returns false. The PDU must not be empty. */
bool cw_btpu_message_read_bare(cw_btpu_wire wire, cw_span pdu, cw_btpu_message *message);

/* Returns the fields of a message of the kind CW_BTPU_HEARTBEAT. */
cw_btpu_heartbeat cw_btpu_message_heartbeat(const cw_btpu_message *message);

/* Returns the size of a first segment's header. That of any other is CW_BTPU_SEGMENT_HEADER. */
size_t cw_btpu_message_first_header(cw_btpu_wire wire, size_t bundle_size);

/* These write all of a message but its data, and return where that goes. */
uint8_t *cw_btpu_message_write_bundle(uint8_t *out, size_t size);
uint8_t *cw_btpu_message_write_segment(uint8_t *out, cw_btpu_wire wire,
                                       const cw_btpu_segment *segment);
uint8_t *cw_btpu_message_write_symbol(uint8_t *out, const cw_btpu_message *symbol);
uint8_t *cw_btpu_message_write_piece(uint8_t *out, const cw_btpu_place *place, size_t size);
uint8_t *cw_btpu_message_write_group_repair(uint8_t *out, const cw_btpu_place *place, size_t size);

void cw_btpu_message_write_heartbeat(uint8_t *out, const cw_btpu_heartbeat *heartbeat);
void cw_btpu_message_write_cancel(uint8_t *out, uint32_t transfer);
void cw_btpu_message_write_padding(uint8_t *out, size_t size);
