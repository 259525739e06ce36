/* Reads and writes the messages of both revisions. No other file knows how the two differ. */
#pragma once

#include "base/span.h"
#include "cla/btpu/code.h"
#include "cla/btpu/wire.h"

enum {
    CW_BTPU_HEADER = 4,
    CW_BTPU_CANCEL_SIZE = CW_BTPU_HEADER + 4,
    CW_BTPU_SEGMENT_HEADER = CW_BTPU_HEADER + 8,
    CW_BTPU_SYMBOL_HEADER = CW_BTPU_HEADER + 15,
};

typedef enum cw_btpu_kind {
    CW_BTPU_PADDING,
    CW_BTPU_BUNDLE,
    CW_BTPU_SEGMENT,
    CW_BTPU_SOURCE, /* this and the next are the symbols of a coded transfer */
    CW_BTPU_REPAIR,
    CW_BTPU_CANCEL,
    CW_BTPU_UNKNOWN,
    CW_BTPU_MALFORMED,
    CW_BTPU_TRUNCATED,
} cw_btpu_kind;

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

/* Returns the size of a first segment's header. That of any other is CW_BTPU_SEGMENT_HEADER. */
size_t cw_btpu_message_first_header(cw_btpu_wire wire, size_t bundle_size);

/* These write all of a message but its data, and return where that goes. */
uint8_t *cw_btpu_message_write_bundle(uint8_t *out, size_t size);
uint8_t *cw_btpu_message_write_segment(uint8_t *out, cw_btpu_wire wire,
                                       const cw_btpu_segment *segment);
uint8_t *cw_btpu_message_write_symbol(uint8_t *out, const cw_btpu_message *symbol);

void cw_btpu_message_write_cancel(uint8_t *out, uint32_t transfer);
void cw_btpu_message_write_padding(uint8_t *out, size_t size);
