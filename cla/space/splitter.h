/* Finds the frames or packets in a byte stream, and finds them again after noise or a partial one.
 */
#pragma once

#include "cla/space/frame.h"

typedef struct cw_splitter cw_splitter;

typedef enum cw_split_mode {
    CW_SPLIT_UNITS,   /* all have the format's size */
    CW_SPLIT_KISS,    /* the data frames of one port, without their escapes */
    CW_SPLIT_PACKETS, /* Encapsulation Packets that hold a bundle, with their headers */
} cw_split_mode;

typedef struct cw_splitter_options {
    cw_split_mode mode;
    cw_space_format format;
    unsigned kiss_port;
    size_t largest; /* KISS frame, or bundle in a packet */
} cw_splitter_options;

typedef enum cw_split {
    CW_SPLIT_FOUND,
    CW_SPLIT_NOISE,     /* octets that belong to nothing */
    CW_SPLIT_DAMAGED,   /* the next noise began as a frame or a bundle's packet */
    CW_SPLIT_OTHER,     /* something for another port or protocol; only its start may be given */
    CW_SPLIT_OVERSIZED, /* the start of a packet that is passed over */
} cw_split;

/* These must not call the splitter. The bytes last only for the call. */
typedef struct cw_splitter_user {
    void *context;
    void (*take)(void *context, cw_split what, cw_span bytes);

    /* Without a sync marker, only a frame of a known spacecraft shows where frames begin. */
    bool (*knows)(void *context, unsigned spacecraft);
} cw_splitter_user;

cw_splitter *cw_splitter_new(const cw_splitter_options *options, const cw_splitter_user *user);

/* Accepts NULL. */
void cw_splitter_free(cw_splitter *splitter);

void cw_splitter_push(cw_splitter *splitter, cw_span bytes);

/* Returns whether something has begun that has not been given out. */
bool cw_splitter_waits(const cw_splitter *splitter);

/* The stream has paused. A frame with no FECF waits for this, or for the start of the next. */
void cw_splitter_pause(cw_splitter *splitter);

/* Nothing more will come of what has begun. The splitter then starts afresh. */
void cw_splitter_end(cw_splitter *splitter);
