/* Encodes and decodes the messages of TCPCLv4 (RFC 9174). */
#pragma once

#include "cla/stream/batch.h"

enum {
    CW_TCPCL_VERSION = 4,
    CW_TCPCL_CAUSEWAY_VERSION = 1, /* the version of the Causeway session extension */
};

/* Sizes in bytes. */
enum {
    CW_TCPCL_CONTACT_SIZE = 6,
    CW_TCPCL_SEGMENT_HEAD = 18, /* every segment has this before its content */
    CW_TCPCL_ITEMS_LENGTH = 4,  /* the first segment of a transfer has this as well */
    CW_TCPCL_TOTAL_ITEM = 13,   /* a Transfer Length item adds this */
};

#define CW_TCPCL_MAGIC "dtn!"

typedef enum cw_tcpcl_type {
    CW_TCPCL_XFER_SEGMENT = 1,
    CW_TCPCL_XFER_ACK,
    CW_TCPCL_XFER_REFUSE,
    CW_TCPCL_KEEPALIVE,
    CW_TCPCL_SESS_TERM,
    CW_TCPCL_MSG_REJECT,
    CW_TCPCL_SESS_INIT,
} cw_tcpcl_type;

/* Flags. */
enum {
    CW_TCPCL_CAN_TLS = 0x01, /* in the contact header */
    CW_TCPCL_END = 0x01,     /* in a segment and its acknowledgement */
    CW_TCPCL_START = 0x02,
    CW_TCPCL_REPLY = 0x01, /* in SESS_TERM */
};

typedef enum cw_tcpcl_refusal {
    CW_TCPCL_REFUSE_UNKNOWN,
    CW_TCPCL_REFUSE_COMPLETED,
    CW_TCPCL_REFUSE_NO_RESOURCES,
    CW_TCPCL_REFUSE_RETRANSMIT,
    CW_TCPCL_REFUSE_NOT_ACCEPTABLE,
    CW_TCPCL_REFUSE_EXTENSION_FAILURE,
    CW_TCPCL_REFUSE_SESSION_TERMINATING,
} cw_tcpcl_refusal;

typedef enum cw_tcpcl_termination {
    CW_TCPCL_TERM_UNKNOWN,
    CW_TCPCL_TERM_IDLE_TIMEOUT,
    CW_TCPCL_TERM_VERSION_MISMATCH,
    CW_TCPCL_TERM_BUSY,
    CW_TCPCL_TERM_CONTACT_FAILURE,
    CW_TCPCL_TERM_RESOURCE_EXHAUSTION,
} cw_tcpcl_termination;

typedef enum cw_tcpcl_rejection {
    CW_TCPCL_REJECT_TYPE_UNKNOWN = 1,
    CW_TCPCL_REJECT_UNSUPPORTED,
    CW_TCPCL_REJECT_UNEXPECTED,
} cw_tcpcl_rejection;

/* Each type uses only its own fields. A segment's content is not included. */
typedef struct cw_tcpcl_message {
    uint8_t type, flags, reason;
    uint8_t rejected; /* the type that a MSG_REJECT is about */
    uint64_t transfer;
    uint64_t length; /* the size of a segment's content, or the total that is acknowledged */

    /* Extension items. */
    bool has_total;
    uint64_t total;           /* the Transfer Length */
    uint8_t causeway_version; /* the version in the Causeway item, or 0 if there is none */
    const char *items_fault;  /* why the items cannot be honoured, or NULL */

    /* SESS_INIT. */
    uint16_t keepalive;
    uint64_t segment_mru, transfer_mru;
    cw_span node;
} cw_tcpcl_message;

/*
 * Returns the size of the message at the start of `bytes`, which must not be empty. If the message
 * is incomplete, the result exceeds `bytes.size` and is a lower bound, and `message` is not usable.
 * A message of an unknown type has a size of one octet.
 */
uint64_t cw_tcpcl_decode(cw_span bytes, cw_tcpcl_message *message);

void cw_tcpcl_encode(const cw_tcpcl_message *message, cw_stream_batch *batch);

/* These return the names of reason codes, for the log. */
const char *cw_tcpcl_refusal_name(uint8_t reason);
const char *cw_tcpcl_termination_name(uint8_t reason);
