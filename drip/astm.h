/*
 * These functions read and write the messages of ASTM F3411, each of CW_DRIP_MESSAGE_SIZE bytes,
 * and its Message Packs.
 */
#pragma once

#include "base/clock.h"
#include "drip/det.h"

typedef enum cw_astm_type {
    CW_ASTM_BASIC_ID,
    CW_ASTM_LOCATION,
    CW_ASTM_AUTH,
    CW_ASTM_SELF_ID,
    CW_ASTM_SYSTEM,
    CW_ASTM_OPERATOR_ID,
    CW_ASTM_PACK = 15,
} cw_astm_type;

enum {
    CW_ASTM_VERSION = 2, /* This is the version number of F3411-22a. */
    CW_ASTM_CLASSIFICATION_EU = 1,
    CW_ASTM_ADDRESS_SIZE = 6,
    CW_ASTM_PACK_HEAD = 3,
    CW_ASTM_PACK_MESSAGES = 9,
    CW_ASTM_PACK_MAX = CW_ASTM_PACK_HEAD + CW_ASTM_PACK_MESSAGES * CW_DRIP_MESSAGE_SIZE,
};

/* Timestamps are 32 bits of seconds since 2019. */
#define CW_ASTM_EPOCH (1546300800 * CW_SECOND)
#define CW_ASTM_END (CW_ASTM_EPOCH + UINT32_MAX * CW_SECOND)

/* A flight is taken to have ended after this much silence. */
#define CW_DRIP_SILENCE (5 * CW_MINUTE)

/* An observer waits this long to learn whether a further Basic ID is of another aircraft. */
#define CW_DRIP_NEWCOMER_WAIT (8 * CW_SECOND)

typedef struct cw_astm_message {
    uint8_t bytes[CW_DRIP_MESSAGE_SIZE];
} cw_astm_message;

/* A run is messages that follow one another in memory. */
typedef struct cw_astm_run {
    const cw_astm_message *messages;
    size_t count;
} cw_astm_run;

/* This text is safe to print. */
typedef struct cw_astm_text {
    char text[4 * CW_DRIP_MESSAGE_SIZE];
} cw_astm_text;

static inline cw_astm_type cw_astm_type_of(const cw_astm_message *message)
{
    return message->bytes[0] >> 4;
}

/* Returns whether it is one of the five types that a Wrapper may hold. */
static inline bool cw_astm_is_plain(const cw_astm_message *message)
{
    return cw_astm_type_of(message) <= CW_ASTM_OPERATOR_ID &&
           cw_astm_type_of(message) != CW_ASTM_AUTH;
}

static inline cw_span cw_astm_span(const cw_astm_message *messages, size_t count)
{
    return (cw_span){(const uint8_t *)messages, count * sizeof *messages};
}

static inline bool cw_astm_is_pack(cw_span frame)
{
    return frame.size && frame.data[0] >> 4 == CW_ASTM_PACK;
}

/*
 * Finds the one message of a frame, or those of its pack. Cuts off any padding that follows them.
 */
bool cw_astm_open(cw_span *frame, cw_astm_run *run, cw_error *error);

/* Writes a pack of at most CW_ASTM_PACK_MESSAGES, in type order, and returns its size. */
size_t cw_astm_pack(cw_astm_run run, uint8_t out[CW_ASTM_PACK_MAX]);

/* Copies the messages in type order; those of one type keep their order. */
void cw_astm_sort(cw_astm_run run, cw_astm_message *out);

cw_time cw_astm_load_time(const uint8_t *from);

/* `time` lies from CW_ASTM_EPOCH to CW_ASTM_END. */
void cw_astm_store_time(uint8_t *to, cw_time time);

unsigned cw_astm_id_type(const cw_astm_message *basic_id);

/* Returns whether the message is a Basic ID that is not blank. */
bool cw_astm_has_id(const cw_astm_message *message);
bool cw_astm_same_id(const cw_astm_message *a, const cw_astm_message *b);

/* Returns false unless the message is a Basic ID that holds a DET. */
bool cw_astm_read_det(const cw_astm_message *message, cw_det *det);
cw_astm_message cw_astm_basic_id(const cw_det *det);

/* Returns the ID of a Basic ID or an Operator ID, or the description of a Self ID. */
cw_astm_text cw_astm_read_text(const cw_astm_message *message);

cw_drip_location cw_astm_read_location(const cw_astm_message *message);
cw_drip_system cw_astm_read_system(const cw_astm_message *message);

/* Returns the time that is `seconds` past an hour, and within half an hour of `near`. */
cw_time cw_astm_nearest_time(double seconds, cw_time near);

/*
 * Returns whether a time that is `ahead` of its reception is so by the 18 leap seconds that part
 * GPS time from UTC. A position is a little old when it is sent, and a signature's time is rounded
 * down.
 */
static inline bool cw_astm_is_leap_offset(cw_duration ahead)
{
    return ahead >= 16 * CW_SECOND && ahead <= 20 * CW_SECOND;
}

/* Returns whether two Locations put the aircraft in different places at the same moment. */
bool cw_astm_locations_conflict(const cw_astm_message *a, const cw_astm_message *b);
