#include "drip/capture/stream.h"

#include <errno.h>
#include <unistd.h>
#include <zlib.h>

#include "base/memory.h"

enum {
    READ_SIZE = 64 << 10,
    MAGIC_SIZE = 4,
    GZIP_MAGIC = 0x1f8b,
    GZIP_WINDOW_BITS = 16 + MAX_WBITS,
};

typedef struct cw_drip_inflater {
    z_stream zlib;
    bool between_members;
    uint8_t input[READ_SIZE + MAGIC_SIZE];
} inflater;

/* Returns how many bytes came, which may be none though the input goes on. */
static size_t read_some(cw_drip_stream *it, uint8_t *out, size_t size)
{
    if (it->wait && !it->wait(it->context, it->descriptor)) {
        it->stopped = true;
        return 0;
    }
    ssize_t count = read(it->descriptor, out, size);
    if (count < 0 && errno != EINTR && !(errno == EAGAIN && it->wait))
        cw_error_set(&it->error, "%s", strerror(errno));
    it->ended = count == 0 || *it->error.message;
    return (size_t)CW_MAX(count, 0);
}

/* Members can follow one another, as after `cat`, and zeros can follow the last. */
static size_t inflate_some(cw_drip_stream *it, uint8_t *out, size_t size)
{
    inflater *gzip = it->inflater;
    z_stream *zlib = &gzip->zlib;
    for (; gzip->between_members && zlib->avail_in && !*zlib->next_in; zlib->avail_in--)
        zlib->next_in++;
    gzip->between_members &= !zlib->avail_in;
    zlib->next_out = out;
    zlib->avail_out = (unsigned)size;
    int status = inflate(zlib, Z_SYNC_FLUSH);
    size_t count = size - zlib->avail_out;
    if (status == Z_STREAM_END) {
        gzip->between_members = true;
        inflateReset(zlib);
    } else if (status != Z_OK && status != Z_BUF_ERROR) {
        cw_error_set(&it->error, "the gzip data is damaged: %s",
                     zlib->msg ? zlib->msg : zError(status));
        it->ended = true;
    } else if (!count && !zlib->avail_in) {
        zlib->next_in = gzip->input;
        zlib->avail_in = (unsigned)read_some(it, gzip->input, READ_SIZE);
        if (it->ended && !gzip->between_members && !*it->error.message)
            cw_error_set(&it->error, "the gzip data is cut short");
    }
    return count;
}

bool cw_drip_stream_fill(cw_drip_stream *stream, size_t size)
{
    cw_span *rest = &stream->rest;
    while (rest->size < size && !stream->ended && !stream->stopped) {
        if (rest->data != stream->window)
            rest->data = memmove(stream->window, rest->data, rest->size);
        size_t room = CW_MIN(READ_SIZE, CW_DRIP_STREAM_WINDOW - rest->size);
        rest->size += (stream->inflater ? inflate_some
                                        : read_some)(stream, stream->window + rest->size, room);
    }
    return rest->size >= size && !stream->stopped;
}

bool cw_drip_stream_skip(cw_drip_stream *stream, uint64_t size)
{
    while (size && cw_drip_stream_fill(stream, 1))
        size -= cw_drip_stream_take(stream, (size_t)CW_MIN(size, stream->rest.size)).size;
    return !size;
}

void cw_drip_stream_open(cw_drip_stream *stream)
{
    stream->rest.data = stream->window = cw_resize(NULL, CW_DRIP_STREAM_WINDOW, 1);
    if (!cw_drip_stream_fill(stream, MAGIC_SIZE) || cw_load_be16(stream->window) != GZIP_MAGIC)
        return;
    inflater *gzip = stream->inflater = CW_NEW(inflater);
    cw_span start = cw_drip_stream_take(stream, stream->rest.size);
    gzip->zlib.next_in = memcpy(gzip->input, start.data, start.size);
    gzip->zlib.avail_in = (unsigned)start.size;
    inflateInit2(&gzip->zlib, GZIP_WINDOW_BITS); /* If this fails, so does the first inflate. */
    cw_drip_stream_fill(stream, MAGIC_SIZE);
}

void cw_drip_stream_close(cw_drip_stream *stream)
{
    if (stream->inflater)
        inflateEnd(&stream->inflater->zlib);
    free(stream->inflater);
    free(stream->window);
}
