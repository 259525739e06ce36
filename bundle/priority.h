/* The three classes of service, numbered as in ION's quality-of-service block. */
#pragma once

typedef enum cw_priority {
    CW_PRIORITY_BULK,
    CW_PRIORITY_NORMAL,
    CW_PRIORITY_EXPEDITED,
    CW_PRIORITIES,
} cw_priority;

extern const char *const cw_priority_names[CW_PRIORITIES];
