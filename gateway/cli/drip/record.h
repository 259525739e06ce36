/* A record is what the maps and the report keep of a sender until it is forgotten: its tag. */
#pragma once

#include "drip/observer.h"

typedef struct cw_drip_point {
    int32_t latitude, longitude; /* The unit is 1 / CW_DRIP_STEPS_A_DEGREE. */
    float altitude;
    float seconds; /* This is the time that it gives itself, past the hour. */
    bool is_signed;
    cw_time time;
} cw_drip_point;

#define CW_DRIP_STEPS_A_DEGREE 1e7

/* When a track is full, every other point is dropped, and it takes half as many from then on. */
typedef struct cw_drip_track {
    cw_drip_point *points, latest;
    size_t count, capacity;
    unsigned halvings;
    uint64_t offered;
} cw_drip_track;

typedef struct cw_drip_record {
    cw_drip_track tracks[2]; /* These have what was heard, and what was verified. */
    struct cw_drip_tally {
        uint64_t count;
        const char *reason;
    } tallies[CW_DRIP_FRAME + 1][CW_DRIP_FAILED + 1]; /* They are by kind and verdict. */
} cw_drip_record;

void cw_drip_record_locate(cw_drip_sender *sender, const cw_drip_content *content, bool verified);
void cw_drip_record_judge(cw_drip_sender *sender, const cw_drip_auth *auth);

/* Takes the record from a sender that is forgotten, with each track in order of time. */
cw_drip_record *cw_drip_record_finish(cw_drip_sender *sender);
void cw_drip_record_free(cw_drip_record *record);

/* Keeps both ends and even steps between them: at most `limit` points, which is at least 2. */
void cw_drip_track_thin(cw_drip_track *track, size_t limit);
