/* Receivers log raw frames as rows of CSV or lines of JSON. These functions read one of them. */
#pragma once

#include "drip/astm.h"

typedef struct cw_drip_logged {
    uint8_t bytes[2400], address[CW_ASTM_ADDRESS_SIZE];
    size_t size;
    bool has_bytes, has_address;
    bool is_advertisement; /* The bytes are any advertising data, and need not be Remote ID. */
    cw_time time;          /* It is CW_NEVER if there is none. */
    bool is_uptime;        /* The time counts from the receiver's start. */
} cw_drip_logged;

/* These are the places of the columns in a log of the Open Drone ID receiver for Android. */
typedef struct cw_android_columns {
    char separator; /* It is 0 until a header has been read. */
    size_t time, address, payload;
} cw_android_columns;

/* Returns false, with nothing changed, if the line is not such a header. */
bool cw_android_read_header(const char *line, cw_android_columns *columns);

/* It overwrites `line`. */
bool cw_android_read_row(char *line, const cw_android_columns *columns, cw_drip_logged *logged,
                         cw_error *error);

/* Reads a line of Sniffle, DroneID or DroneScout. One with no raw frame leaves `has_bytes` false.
 */
bool cw_json_log_read(const char *line, cw_drip_logged *logged, cw_error *error);
