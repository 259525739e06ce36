/* The PDUs of class 1 of the CCSDS File Delivery Protocol (CCSDS 727.0-B-5). */
#pragma once

#include "base/error.h"
#include "base/span.h"

enum {
    CW_PDU_MAX = 65535,   /* The field allows a few octets more, but ION does not. */
    CW_PDU_HEAD_MAX = 36, /* This much may precede the data of a File Data PDU that we write. */
    CW_PDU_VALUE_MAX = 255,
    CW_PDU_CANCELLED = 15, /* This is a condition code. */
};

typedef enum cw_pdu_type {
    CW_PDU_OTHER, /* It belongs to class 2, or travels toward the file's sender. */
    CW_PDU_METADATA,
    CW_PDU_DATA,
    CW_PDU_EOF,
} cw_pdu_type;

typedef enum cw_pdu_option {
    CW_PDU_FILESTORE_REQUEST = 0,
    CW_PDU_MESSAGE_TO_USER = 2,
} cw_pdu_option;

typedef struct cw_transaction_id {
    uint64_t entity, sequence;
} cw_transaction_id;

typedef struct cw_pdu {
    cw_pdu_type type;
    cw_transaction_id id;
    uint64_t destination;
    bool large;         /* Sizes and offsets take 64 bits. */
    bool expects_reply; /* The sender asks for class 2 or for closure. */

    uint64_t size; /* Metadata and EOF have the file's size. */

    unsigned checksum_type; /* These are of Metadata. `options` is a series of TLVs. */
    cw_span name, options;

    uint64_t offset; /* These are of File Data. */
    cw_span data;

    unsigned condition; /* These are of EOF. Condition 0 is no error. */
    uint32_t checksum;
} cw_pdu;

/* Takes one PDU off the front of `bytes`. The result points into them. */
bool cw_pdu_parse(cw_span *bytes, cw_pdu *pdu, cw_error *error);

/* Takes one TLV off the front of a parsed PDU's options. Returns false at their end. */
bool cw_pdu_next_option(cw_span *options, unsigned *type, cw_span *value);

/* Returns the length written. The caller sees to it that the whole fits in CW_PDU_MAX. */
size_t cw_pdu_write(const cw_pdu *pdu, uint8_t *out);

/* Returns what cw_pdu_write puts before a File Data PDU's data. Data already there is not copied.
 */
size_t cw_pdu_data_start(const cw_pdu *pdu);
