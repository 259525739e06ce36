/* A stream is a window of constant size on a file or a pipe, which it inflates if that is gzip. */
#pragma once

#include "drip/capture/report.h"

enum {
    CW_DRIP_STREAM_WINDOW = CW_DRIP_REPORT_HEAD + CW_DRIP_REPORT_MAX,
};

typedef struct cw_drip_stream {
    int descriptor;
    bool (*wait)(void *context, int descriptor); /* It is as in cw_drip_input. */
    void *context;

    cw_span rest; /* These bytes have been read and not yet taken. */
    bool ended;
    bool stopped;   /* Its reader or `wait` wants no more. */
    cw_error error; /* It has a message if the stream ended early. */
    uint8_t *window;
    struct cw_drip_inflater *inflater;
} cw_drip_stream;

/* Set the first three members, and zero the rest. It waits for the first bytes. */
void cw_drip_stream_open(cw_drip_stream *stream);

/* Leaves the descriptor open. */
void cw_drip_stream_close(cw_drip_stream *stream);

/*
 * Returns false if the input ends before `size` bytes, at most a window, are in `rest`. It moves
 * what was taken before.
 */
bool cw_drip_stream_fill(cw_drip_stream *stream, size_t size);

/* `rest` has that many bytes. */
static inline cw_span cw_drip_stream_take(cw_drip_stream *stream, size_t size)
{
    cw_span taken = {stream->rest.data, size};
    stream->rest = cw_span_after(stream->rest, size);
    return taken;
}

/* Passes over any number of bytes. Returns false if the input ends first. */
bool cw_drip_stream_skip(cw_drip_stream *stream, uint64_t size);
