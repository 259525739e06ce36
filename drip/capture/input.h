/*
 * An input is a file or pipe of Remote ID, gzipped or not. It holds a capture, or lines of text and
 * reports in any mix.
 */
#pragma once

#include "drip/capture/report.h"

typedef struct cw_drip_input {
    void *context;

    /*
     * A frame's time is CW_NEVER if it has none, and only those of reports name their observer. If
     * these are NULL, a frame is a fault and an endorsement is passed over.
     */
    bool (*on_frame)(void *context, const cw_drip_frame *frame, cw_error *error);
    bool (*on_endorsement)(void *context, const cw_drip_endorsement *endorsement, cw_error *error);

    /*
     * Gets each fault with its file and line. Reading goes on where it can, unless this returns
     * false.
     */
    bool (*on_fault)(void *context, const char *message);

    /*
     * This is optional. It is called before each read, and returns when the read would not block.
     * Returning false ends the input.
     */
    bool (*wait)(void *context, int descriptor);

    /* This is optional. It is told, with the file, what was passed over. */
    void (*on_note)(void *context, const char *message);

    /*
     * This is optional. For a log whose times count from its receiver's start, it returns when the
     * first frame was heard. Without it, such frames have no time.
     */
    cw_time (*start_of)(void *context, const char *name);
} cw_drip_input;

/* "-" is standard input. What comes through a pipe is passed on as it comes. */
void cw_drip_input_read(const cw_drip_input *input, const char *path);
