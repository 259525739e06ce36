/* Shows how far a transfer is: on a terminal's status line, and elsewhere in the log. */
#pragma once

#include "base/clock.h"

/* Zero it for each new transfer. */
typedef struct cw_progress {
    cw_ticks measured, logged;
    uint64_t done_then;
    double rate; /* This is in bytes a second. */
} cw_progress;

void cw_progress_show(cw_progress *progress, const char *verb, const char *path, uint64_t done,
                      uint64_t total);
