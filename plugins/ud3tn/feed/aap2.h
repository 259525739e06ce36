/*
 * These are the messages of uD3TN's Application Agent Protocol 2 that a dispatcher reads and
 * writes.
 */
#pragma once

#include "base/buffer.h"
#include "eid/eid.h"

enum {
    CW_AAP2_GREETING = 0x2f, /* It is the server's first octet. */
    CW_AAP2_MESSAGE_MAX = 16384,
};

typedef enum cw_aap2_status {
    CW_AAP2_SUCCESS = 1,
    CW_AAP2_ACK = 2,
    CW_AAP2_ERROR = 8,
    CW_AAP2_UNAUTHORIZED = 12,
} cw_aap2_status;

typedef enum cw_aap2_reason {
    CW_AAP2_NO_FIB_ENTRY = 1,
    CW_AAP2_LINK_INACTIVE,
    CW_AAP2_ENQUEUE_FAILED,
    CW_AAP2_TX_FAILED,
    CW_AAP2_TX_SUCCEEDED,
} cw_aap2_reason;

/* In an event, uD3TN asks where a bundle should go. */
typedef struct cw_aap2_event {
    uint64_t reason;
    cw_eid destination; /* It is null if we cannot read it. */
    uint64_t identity;  /* It is a hash that is the same in each event about one bundle. */
    uint64_t size, payload_length, fragment_offset;
    uint64_t fragment_overhead; /* It is at least `size` if the bundle may not be fragmented. */
} cw_aap2_event;

typedef enum cw_aap2_kind {
    CW_AAP2_WELCOME = 1,
    CW_AAP2_ADU = 3,
    CW_AAP2_DISPATCH = 4,
    CW_AAP2_LINK = 5,
    CW_AAP2_KEEPALIVE = 6,
} cw_aap2_kind;

/* This is a message from the server. It points into the bytes that it was read from. */
typedef struct cw_aap2_message {
    uint64_t kind;
    cw_span node; /* A welcome or a link message sets this. */
    cw_span link_address;
    bool link_up;
    uint64_t payload_length; /* This many octets of payload follow an ADU message. */
    cw_aap2_event event;
} cw_aap2_message;

/* Both read a message without its length, and return false if it is malformed. */
bool cw_aap2_read_message(cw_span bytes, cw_aap2_message *message);
bool cw_aap2_read_response(cw_span bytes, uint64_t *status);

/* A plan is the answer to an event. */
typedef struct cw_aap2_plan {
    const char *node;  /* It is NULL for none, and uD3TN deletes the bundle unless it was sent. */
    uint64_t fragment; /* It is the most payload in each fragment, or 0 to send the bundle whole. */
} cw_aap2_plan;

/*
 * Each appends one message and its length to `*out`. A subscriber is sent links and events; any
 * other connection may set links.
 */
void cw_aap2_put_config(cw_buffer **out, const char *endpoint, const char *secret, bool subscriber,
                        unsigned keepalive_seconds);
void cw_aap2_put_link(cw_buffer **out, const char *node, const char *address);
void cw_aap2_put_status(cw_buffer **out, cw_aap2_status status);
void cw_aap2_put_plan(cw_buffer **out, const cw_aap2_event *event, cw_aap2_plan plan);

/* Spells an EID as uD3TN does, with an ipn allocator and node in one number. */
cw_eid_text cw_aap2_eid_format(const cw_eid *eid);
