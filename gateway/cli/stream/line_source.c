#include "gateway/cli/stream/line_source.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/memory.h"
#include "gateway/cli/command.h"

enum {
    READ_SIZE = 64 << 10
};

typedef struct line_source {
    cw_stream_source source;
    const char *name;
    cw_buffer *text;
    size_t start;     /* The next line starts here in `text`. */
    size_t searched;  /* So many of its bytes are known to have no line end. */
    uint64_t lines;   /* So many have been yielded to their end. */
    uint64_t allowed; /* So many more bytes may be read. */
    bool ended, told_of_length;
} line_source;

static cw_span unsent(const line_source *it)
{
    return it->text ? cw_span_after(cw_buffer_span(it->text), it->start) : (cw_span){0};
}

/* Returns the length of the next record, or 0 if it is not whole yet. */
static size_t measure(line_source *it)
{
    cw_span rest = unsent(it);
    size_t span = CW_MIN(rest.size, it->source.limit);
    const uint8_t *end = span ? memchr(rest.data + it->searched, '\n', span - it->searched) : NULL;
    it->searched = span;
    if (end) {
        it->lines++;
        return (size_t)(end - rest.data) + 1;
    }
    if (span == rest.size)
        return it->ended ? span : 0;
    if (!it->told_of_length)
        cw_complain("line %" PRIu64 " is too long for max_bundle_size; such lines go as several "
                    "bundles",
                    it->lines + 1);
    it->told_of_length = true;
    return span;
}

/* Returns false if there is nothing to read yet. */
static bool read_more(line_source *it)
{
    struct pollfd input = {it->source.descriptor, POLLIN, 0};
    if (it->allowed && poll(&input, 1, 0) <= 0)
        return false;
    if (it->text && it->start) {
        cw_span rest = unsent(it);
        memmove(it->text->data, rest.data, rest.size);
        it->text->size = rest.size;
        it->start = 0;
    }
    ssize_t count = -1;
    if (cw_buffer_make_room(&it->text, READ_SIZE))
        count = it->allowed ? read(input.fd, it->text->data + it->text->size,
                                   (size_t)CW_MIN(it->allowed, READ_SIZE))
                            : 0;
    if (count < 0 && (errno == EAGAIN || errno == EINTR))
        return false;
    if (count < 0) {
        cw_complain("cannot read %s after line %" PRIu64 ": %s", it->name, it->lines,
                    strerror(errno));
        it->source.lost = true;
    }
    it->ended = count <= 0;
    if (count > 0) {
        it->text->size += (size_t)count;
        it->allowed -= (uint64_t)count;
    }
    return true;
}

static cw_stream_step next(cw_stream_source *source, cw_span *record)
{
    line_source *it = CW_CONTAINER(source, line_source, source);
    size_t size;
    while (!(size = measure(it))) {
        if (it->ended)
            return CW_STREAM_END;
        if (!read_more(it))
            return CW_STREAM_IDLE;
    }
    *record = (cw_span){unsent(it).data, size};
    it->start += size;
    it->searched = 0;
    return CW_STREAM_RECORD;
}

static uint64_t bytes_waiting(const line_source *it)
{
    int count = 0;
    ioctl(it->source.descriptor, FIONREAD, &count);
    return (unsigned)count;
}

/* What is in a pipe would be lost with it. A file keeps its lines, so it ends at a whole one. */
static void stop(cw_stream_source *source)
{
    line_source *it = CW_CONTAINER(source, line_source, source);
    struct stat status;
    it->allowed = bytes_waiting(it);
    if (!it->allowed || fstat(source->descriptor, &status) != 0 || !S_ISREG(status.st_mode))
        return;
    it->allowed = 0;
    it->searched = 0;
    if (it->text)
        it->text->size = it->start;
}

static bool close_source(cw_stream_source *source)
{
    line_source *it = CW_CONTAINER(source, line_source, source);
    bool cut_short = !source->lost && (unsent(it).size || bytes_waiting(it));
    if (cut_short)
        cw_complain("what follows line %" PRIu64 " of %s was not sent", it->lines, it->name);
    bool complete = !source->lost && !cut_short;
    close(source->descriptor);
    cw_buffer_release(it->text);
    free(it);
    return complete;
}

cw_stream_source *cw_line_source_open(int descriptor, const char *name)
{
    line_source *it = CW_NEW(line_source);
    it->source =
        (cw_stream_source){descriptor, "line", .next = next, .stop = stop, .close = close_source};
    it->name = name;
    it->allowed = UINT64_MAX;
    return &it->source;
}
