/* This keeps the windows that DPP has learned in a file of the state folder. */
#pragma once

#include <uv.h>

#include "config/config.h"
#include "dpp/rib/snapshot.h"

typedef struct cw_window_file {
    cw_rib *rib;      /* It is NULL without DPP. */
    char *path;       /* It is NULL until there has been a RIB. */
    uv_timer_t timer; /* It runs the slices of a snapshot, and the pause after each write. */
    cw_snapshot *snapshot;
    bool failed, closed;

    /* The thread pool has these while `writing` is set. */
    uv_work_t work;
    cw_buffer *writing;
    bool written;
    cw_error error;

    cw_buffer *last; /* It is written when the loop has ended. */
} cw_window_file;

void cw_window_file_init(cw_window_file *file, uv_loop_t *loop);

/* Gives a new RIB the file's windows. A bad file costs only a warning. */
void cw_window_file_attach(cw_window_file *file, cw_rib *rib, const cw_config *config);

/* Call this before the RIB is freed. The file stays as it is. */
void cw_window_file_detach(cw_window_file *file);

/* Starts a write if the windows have changed. It is cheap otherwise. */
void cw_window_file_update(cw_window_file *file);

/* Close it while the RIB still has its peers, and free it when the loop has ended. */
void cw_window_file_close(cw_window_file *file);
void cw_window_file_free(cw_window_file *file);
