/* A stream's source yields records, each of which becomes one bundle. */
#pragma once

#include <stdbool.h>

#include "base/span.h"

typedef enum cw_stream_step {
    CW_STREAM_RECORD,
    CW_STREAM_IDLE, /* Nothing more comes until the descriptor is readable. */
    CW_STREAM_END,
} cw_stream_step;

typedef struct cw_stream_source {
    int descriptor;
    const char *noun; /* It names one record in messages. */
    size_t limit;     /* The reader sets it to the largest record that fits in a bundle. */
    bool lost;        /* Some input was lost, and the source has said so. */

    /* This never blocks. `record` lasts until the next call. */
    cw_stream_step (*next)(struct cw_stream_source *source, cw_span *record);

    /* From now on the source yields only what has come already, and then ends. */
    void (*stop)(struct cw_stream_source *source);

    /* This is optional. It reports any new loss, and is called about once a second. */
    void (*check)(struct cw_stream_source *source);

    /* Reports any input that is left over, and frees the source. Returns false if any was lost. */
    bool (*close)(struct cw_stream_source *source);
} cw_stream_source;
