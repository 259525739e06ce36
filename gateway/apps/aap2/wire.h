/* AAP2 as bytes: a reader of what a client sends, and the encoding of what the gateway sends. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "eid/eid.h"
#include "proto/aap2.pb-c.h"

enum {
    CW_AAP2_GREETING = 0x2f,
    CW_AAP2_MESSAGE_MAX = 16 << 10,
};

typedef enum cw_aap2_event {
    CW_AAP2_MORE,
    CW_AAP2_CALL,
    CW_AAP2_REPLY,
    CW_AAP2_FAULT, /* Nothing after this can be read. */
} cw_aap2_event;

/* It starts zeroed. Its owner sets the first two members, and may change them between messages. */
typedef struct cw_aap2_reader {
    bool expects_replies;
    uint64_t payload_max;

    /* These are the results of an event. They last until cw_aap2_reader_clear. */
    Cw__Aap2__Call *call;
    Cw__Aap2__Status status;
    cw_buffer *payload; /* It is NULL if it is empty or skipped. The owner may take it. */
    bool skipped;       /* The payload was too large for `payload_max` or for memory. */

    enum {
        CW_AAP2_IN_LENGTH,
        CW_AAP2_IN_MESSAGE,
        CW_AAP2_IN_PAYLOAD
    } stage;
    size_t length, filled; /* While the length is read, `filled` counts its bytes. */
    uint64_t payload_left;
    uint8_t message[CW_AAP2_MESSAGE_MAX];
} cw_aap2_reader;

/* Returns where the next bytes go. The room is never empty, and ends where this message does. */
uint8_t *cw_aap2_reader_room(cw_aap2_reader *reader, size_t *size);

/* Takes `count` bytes that were put in the room. After any event but MORE, clear the reader. */
cw_aap2_event cw_aap2_reader_take(cw_aap2_reader *reader, size_t count, cw_error *error);
void cw_aap2_reader_clear(cw_aap2_reader *reader);

/* Returns the message behind its length, which the caller frees. */
uint8_t *cw_aap2_encode(const ProtobufCMessage *message, size_t *size);

/* uD3TN's clients split an ipn EID in two at its dot, so allocator and node are one number. */
cw_eid_text cw_aap2_format_eid(const cw_eid *eid);
