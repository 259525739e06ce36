#include "cla/space/splitter.h"

#include "base/buffer.h"
#include "base/memory.h"
#include "cla/space/kiss.h"
#include "cla/space/packet.h"

enum {
    KEPT_CAPACITY = 1 << 20,
    BUNDLE_START = 3,
    BUNDLE_END = 0xff,
};

typedef enum stream_state {
    FLOWING,
    PAUSED,
    ENDED,
} stream_state;

struct cw_splitter {
    cw_splitter_options options;
    cw_splitter_user user;
    cw_buffer *pending;
    uint8_t *scratch;
    bool in_step;       /* the last thing found ended here, or the stream begins here */
    size_t searched;    /* so much of a KISS frame is known to hold no end */
    uint64_t oversized; /* what is left of a packet that is too large */
    uint64_t foreign;   /* what is left of a packet of another protocol */
};

/* Each step gives out what `bytes` starts with, and returns its size, or 0 to wait for more. */
typedef size_t step_fn(cw_splitter *self, cw_span bytes, stream_state state);

static size_t give(cw_splitter *self, cw_split what, cw_span bytes, size_t size)
{
    self->user.take(self->user.context, what, (cw_span){bytes.data, size});
    self->in_step = what != CW_SPLIT_NOISE;
    return size;
}

/* Units of one size */

static size_t start_size(const cw_space_format *format)
{
    return format->sync_marker ? CW_SPACE_MARKER_SIZE : CW_SPACE_HEADER_SIZE;
}

static bool starts_unit(const cw_splitter *self, cw_span bytes, size_t offset)
{
    const cw_space_format *format = &self->options.format;
    cw_space_header header;
    if (offset + start_size(format) > bytes.size)
        return false;
    if (format->sync_marker)
        return cw_load_be32(bytes.data + offset) == CW_SPACE_MARKER;
    return cw_space_read_header(format->kind, bytes.data + offset, &header) &&
           self->user.knows(self->user.context, header.spacecraft);
}

/* Returns the first place after 0 at which a unit starts, or `limit`. */
static size_t next_start(const cw_splitter *self, cw_span bytes, size_t limit)
{
    size_t offset = 1;
    while (offset < limit && !starts_unit(self, bytes, offset))
        offset++;
    return offset;
}

static size_t step_unit(cw_splitter *self, cw_span bytes, stream_state state)
{
    const cw_space_format *format = &self->options.format;
    size_t size = cw_space_unit_size(format), start = start_size(format);
    if (bytes.size < size)
        return state == ENDED ? give(self, CW_SPLIT_NOISE, bytes, bytes.size) : 0;

    cw_space_header header;
    cw_span pdu;
    bool starts = starts_unit(self, bytes, 0);
    bool good = (starts || self->in_step) &&
                cw_space_open(format, (cw_span){bytes.data, size}, self->scratch, &header, &pdu) ==
                    CW_SPACE_GOOD;

    /* With no FECF, a partial frame shows only by the next one starting inside it. */
    bool has_start = format->sync_marker || format->kind != CW_SPACE_NONE;
    if (good && !format->fecf && has_start) {
        if (bytes.size < size + start && state == FLOWING)
            return 0;
        /* Data may hold markers and headers, so a pause at its very end vouches for a frame too. */
        bool ends_well = starts_unit(self, bytes, size) || (bytes.size == size && starts);
        good = ends_well || next_start(self, bytes, size) == size;
    }
    if (good)
        return give(self, CW_SPLIT_FOUND, bytes, size);
    if (starts && self->in_step)
        give(self, CW_SPLIT_DAMAGED, bytes, 0);
    return give(self, CW_SPLIT_NOISE, bytes, next_start(self, bytes, bytes.size - start + 1));
}

/* KISS */

static size_t step_kiss(cw_splitter *self, cw_span bytes, stream_state state)
{
    size_t longest = cw_kiss_longest(self->options.largest);
    const uint8_t *end =
        memchr(bytes.data + self->searched, CW_KISS_END, bytes.size - self->searched);
    size_t size = end ? (size_t)(end - bytes.data) : bytes.size;
    bool waits = !end && size <= longest && state != ENDED;
    self->searched = waits ? size : 0;
    if (waits)
        return 0;
    if (!size) {
        self->in_step = true;
        return 1;
    }
    size_t decoded = end && self->in_step && size <= longest
                         ? cw_kiss_decode(self->scratch, (cw_span){bytes.data, size})
                         : 0;
    if (decoded < 2)
        return give(self, CW_SPLIT_NOISE, bytes, size);
    bool ours = self->scratch[0] == self->options.kiss_port << 4;
    give(self, ours ? CW_SPLIT_FOUND : CW_SPLIT_OTHER, (cw_span){self->scratch + 1, 0},
         decoded - 1);
    return size;
}

/* Encapsulation Packets */

/* BPv7 starts with an open array, a primary block of 8 to 11 items, and its version. */
static bool starts_bundle(const uint8_t *at)
{
    return at[0] == 0x9f && (at[1] & 0xfc) == 0x88 && at[2] == 7;
}

/*
 * Noise can look like the header of another protocol, with any length. So that length is not
 * trusted: the search goes on through the packet, which only does not count as noise.
 */
static size_t pass_octet(cw_splitter *self, cw_span bytes)
{
    if (!self->foreign)
        return give(self, CW_SPLIT_NOISE, bytes, 1);
    self->in_step = --self->foreign == 0;
    return 1;
}

static size_t step_packet(cw_splitter *self, cw_span bytes, stream_state state)
{
    if (self->oversized) {
        size_t size = (size_t)CW_MIN(self->oversized, bytes.size);
        self->oversized -= size;
        return size;
    }
    cw_packet_header header;
    cw_packet_verdict verdict = cw_packet_read_header(bytes, &header);

    /* Noise can make a long header of a short one, but seldom with the spare fields at zero. */
    bool is_bundle = verdict == CW_PACKET_READ && header.protocol == CW_PACKET_BUNDLE &&
                     header.length > header.size + BUNDLE_START &&
                     (self->in_step || header.size == 2 || bytes.data[1] == 0);
    if (verdict == CW_PACKET_SHORT || (is_bundle && bytes.size < header.size + BUNDLE_START))
        return state == ENDED ? pass_octet(self, bytes) : 0;
    if (!is_bundle || !starts_bundle(bytes.data + header.size)) {
        if (verdict == CW_PACKET_READ && self->in_step) {
            give(self, CW_SPLIT_OTHER, bytes, header.size);
            self->foreign = header.length;
        }
        return pass_octet(self, bytes);
    }

    self->foreign = 0;
    if (header.length - header.size > self->options.largest) {
        self->oversized = header.length - header.size;
        return give(self, CW_SPLIT_OVERSIZED, bytes, header.size);
    }
    if (bytes.size < header.length && state != ENDED)
        return 0;
    if (bytes.size >= header.length && bytes.data[header.length - 1] == BUNDLE_END)
        return give(self, CW_SPLIT_FOUND, bytes, (size_t)header.length);
    give(self, CW_SPLIT_DAMAGED, bytes, 0);
    return give(self, CW_SPLIT_NOISE, bytes, 1);
}

/* The stream */

/* Returns what must wait for more. */
static cw_span split(cw_splitter *self, cw_span bytes, stream_state state)
{
    static step_fn *const steps[] = {step_unit, step_kiss, step_packet};
    for (size_t used; bytes.size && (used = steps[self->options.mode](self, bytes, state));)
        bytes = cw_span_after(bytes, used);
    return bytes;
}

static void split_pending(cw_splitter *self, stream_state state)
{
    if (!self->pending)
        return;
    cw_span rest = split(self, cw_buffer_span(self->pending), state);
    if (rest.size < self->pending->size)
        memmove(self->pending->data, rest.data, rest.size);
    self->pending->size = rest.size;
    if (!rest.size && self->pending->capacity > KEPT_CAPACITY) {
        cw_buffer_release(self->pending);
        self->pending = NULL;
    }
}

void cw_splitter_push(cw_splitter *splitter, cw_span bytes)
{
    bool joins = splitter->pending && splitter->pending->size;
    if (!joins)
        bytes = split(splitter, bytes, FLOWING);
    if (bytes.size && !cw_buffer_append(&splitter->pending, bytes)) {
        cw_splitter_end(splitter);
        give(splitter, CW_SPLIT_NOISE, bytes, bytes.size);
    } else if (joins) {
        split_pending(splitter, FLOWING);
    }
}

bool cw_splitter_waits(const cw_splitter *splitter)
{
    return splitter->oversized || (splitter->pending && splitter->pending->size);
}

void cw_splitter_pause(cw_splitter *splitter)
{
    split_pending(splitter, PAUSED);
}

void cw_splitter_end(cw_splitter *splitter)
{
    split_pending(splitter, ENDED);
    splitter->oversized = splitter->foreign = splitter->searched = 0;

    /* A stream that is joined in the middle of a KISS frame must not give out the rest of it. */
    splitter->in_step = splitter->options.mode != CW_SPLIT_KISS;
}

cw_splitter *cw_splitter_new(const cw_splitter_options *options, const cw_splitter_user *user)
{
    cw_splitter *splitter = CW_NEW(cw_splitter);
    *splitter = (cw_splitter){.options = *options, .user = *user};
    if (options->mode != CW_SPLIT_PACKETS)
        splitter->scratch =
            cw_resize(NULL, 1,
                      options->mode == CW_SPLIT_KISS ? cw_kiss_longest(options->largest)
                                                     : options->format.length);
    cw_splitter_end(splitter);
    return splitter;
}

void cw_splitter_free(cw_splitter *splitter)
{
    if (!splitter)
        return;
    cw_buffer_release(splitter->pending);
    free(splitter->scratch);
    free(splitter);
}
