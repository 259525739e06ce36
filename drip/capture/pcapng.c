#include "drip/capture/pcapng.h"

#include "base/memory.h"
#include "drip/little_endian.h"

enum {
    SECTION = 0x0a0d0d0a, /* These five are block types. */
    INTERFACE = 1,
    OBSOLETE_PACKET = 2,
    SIMPLE_PACKET = 3,
    ENHANCED_PACKET = 6,

    BYTE_ORDER_MAGIC = 0x1a2b3c4d,
    BLOCK_HEAD = 8,
    BLOCK_MIN = 12,
    PACKET_HEAD = 20,
    OPTION_RESOLUTION = 9,
    OPTION_OFFSET = 14,
    RESOLUTION_IS_BINARY = 0x80,
    INTERFACES_MAX = 1 << 16,
};

typedef struct interface {
    int link_type;
    uint32_t snapshot;
    long double ticks_a_second;
    int64_t offset; /* These seconds are added to each time. */
} interface;

typedef struct reading {
    cw_radio *radio;
    bool big_endian;
    interface *interfaces; /* These are the current section's. */
    size_t count, capacity;
    bool has_radio;
    cw_error other; /* It names a link type that carries no Remote ID. */
} reading;

bool cw_pcapng_recognise(cw_span start)
{
    return start.size >= 4 && cw_load_be32(start.data) == SECTION;
}

static uint16_t load16(const reading *it, const uint8_t *from)
{
    return it->big_endian ? cw_load_be16(from) : cw_load_le16(from);
}

static uint32_t load32(const reading *it, const uint8_t *from)
{
    return it->big_endian ? cw_load_be32(from) : cw_load_le32(from);
}

static bool read_section(reading *it, cw_span body, cw_error *error)
{
    it->count = 0;
    return (body.size >= 8 && load16(it, body.data + 4) == 1) ||
           cw_fail(error, "a section is not of pcapng's version 1");
}

static bool read_interface(reading *it, cw_span body, cw_error *error)
{
    const uint8_t *head = cw_radio_take(&body, 8);
    if (!head)
        return cw_fail(error, "an interface's block is too short");
    if (it->count == INTERFACES_MAX)
        return cw_fail(error, "a section has more than %d interfaces", INTERFACES_MAX);
    interface added = {load16(it, head), load32(it, head + 4), 1e6L, 0};
    for (const uint8_t *option; (option = cw_radio_take(&body, 4));) {
        size_t code = load16(it, option), size = load16(it, option + 2);
        const uint8_t *value = cw_radio_take(&body, size + (-size & 3));
        if (value && code == OPTION_RESOLUTION && size == 1) {
            added.ticks_a_second = 1;
            for (int power = *value & ~RESOLUTION_IS_BINARY; power; power--)
                added.ticks_a_second *= *value & RESOLUTION_IS_BINARY ? 2 : 10;
        } else if (value && code == OPTION_OFFSET && size == 8) {
            added.offset = (int64_t)(it->big_endian ? cw_load_be64(value) : cw_load_le64(value));
        }
    }
    it->has_radio |= cw_radio_supports(added.link_type, &it->other);
    it->interfaces = cw_grow(it->interfaces, &it->capacity, it->count + 1, sizeof added);
    it->interfaces[it->count++] = added;
    return true;
}

/* A time out of range is given as -1, so that it is a fault only of a packet with Remote ID. */
static cw_time time_of(const reading *it, const interface *from, const uint8_t *stamp)
{
    uint64_t ticks = (uint64_t)load32(it, stamp) << 32 | load32(it, stamp + 4);
    long double time = (long double)ticks / (from->ticks_a_second / CW_SECOND) +
                       (long double)from->offset * CW_SECOND + 0.5L;
    return time >= 0 && time <= CW_ASTM_END ? (cw_time)time : -1;
}

static bool read_packet(reading *it, uint32_t type, cw_span body, cw_error *error)
{
    bool simple = type == SIMPLE_PACKET;
    const uint8_t *head = cw_radio_take(&body, simple ? 4 : PACKET_HEAD);
    if (!head || (!simple && load32(it, head + 12) > body.size))
        return cw_fail(error, "a packet is longer than its block");
    uint32_t number = simple ? 0 : type == OBSOLETE_PACKET ? load16(it, head) : load32(it, head);
    if (!it->interfaces || number >= it->count)
        return cw_fail(error, "a packet is of interface %u, which the section lacks", number);

    const interface *from = &it->interfaces[number];
    cw_radio_packet packet = {from->link_type, number, CW_NEVER, body,
                              load32(it, simple ? head : head + 16)};
    if (simple) {
        size_t kept = from->snapshot ? CW_MIN(from->snapshot, packet.length) : packet.length;
        packet.bytes.size = CW_MIN(body.size, kept);
    } else {
        packet.bytes.size = load32(it, head + 12);
        packet.time = time_of(it, from, head + 4);
    }
    cw_radio_read(it->radio, &packet);
    return true;
}

static bool read_block(reading *it, cw_drip_stream *stream, cw_error *error)
{
    static const char cut[] = "the capture is truncated within a block";
    if (!cw_drip_stream_fill(stream, BLOCK_MIN))
        return cw_fail(error, cut);
    const uint8_t *head = stream->rest.data;
    if (cw_pcapng_recognise(stream->rest)) {
        it->big_endian = cw_load_be32(head + BLOCK_HEAD) == BYTE_ORDER_MAGIC;
        if (load32(it, head + BLOCK_HEAD) != BYTE_ORDER_MAGIC)
            return cw_fail(error, "a pcapng section has no byte-order mark");
    }
    uint32_t type = load32(it, head), size = load32(it, head + 4);
    if (size < BLOCK_MIN || size % 4)
        return cw_fail(error, "the capture is damaged: a block claims %u bytes", size);
    /* No radio has a packet this large. */
    if (size > CW_DRIP_STREAM_WINDOW && type != SECTION && type != INTERFACE)
        return cw_drip_stream_skip(stream, size) || cw_fail(error, cut);
    if (size > CW_DRIP_STREAM_WINDOW)
        return cw_fail(error, "a section's or an interface's block is larger than 1 MiB");
    if (!cw_drip_stream_fill(stream, size))
        return cw_fail(error, cut);

    cw_span body = {cw_drip_stream_take(stream, size).data + BLOCK_HEAD, size - BLOCK_MIN};
    if (load32(it, body.data + body.size) != size)
        return cw_fail(error, "the capture is damaged: a block's two lengths differ");
    if (type == SECTION)
        return read_section(it, body, error);
    if (type == INTERFACE)
        return read_interface(it, body, error);
    bool packet = type == OBSOLETE_PACKET || type == SIMPLE_PACKET || type == ENHANCED_PACKET;
    return !packet || read_packet(it, type, body, error);
}

bool cw_pcapng_read(cw_drip_stream *stream, cw_radio *radio, cw_error *error)
{
    reading it = {.radio = radio};
    bool whole = true;
    while (whole && cw_drip_stream_fill(stream, 1))
        whole = read_block(&it, stream, error);
    free(it.interfaces);
    return whole && (it.has_radio || !*it.other.message || cw_fail(error, "%s", it.other.message));
}
