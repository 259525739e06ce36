/* These functions read and write endpoint IDs as CBOR. */
#pragma once

#include "base/cbor.h"
#include "eid/eid.h"

enum {
    CW_EID_CBOR_MAX = CW_EID_SSP_MAX + 5
};

typedef enum cw_ipn_encoding {
    CW_IPN_RECOMMENDED, /* This has two elements for allocator 0, and otherwise three. */
    /* This packs allocator and node into one number, for agents older than RFC 9758. */
    CW_IPN_TWO_ELEMENT,
    CW_IPN_ENCODINGS,
} cw_ipn_encoding;

/*
 * Reads either form; a fault is left in the reader. A dtn EID points into the reader's bytes.
 * Returns whether the EID had the three-element ipn form.
 */
bool cw_eid_read(cw_cbor_reader *reader, cw_eid *eid);

/* Null is written as dtn:none, which every agent reads. */
void cw_eid_write(cw_cbor_writer *writer, const cw_eid *eid, cw_ipn_encoding encoding);

/* Reads one EID that fills `bytes`. */
bool cw_eid_decode(cw_span bytes, cw_eid *eid, cw_error *error);

/* Returns the size. */
size_t cw_eid_encode(const cw_eid *eid, cw_ipn_encoding encoding, uint8_t out[CW_EID_CBOR_MAX]);
