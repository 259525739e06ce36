#include "drip/capture/btsnoop.h"

#include <pcap/dlt.h>

#include "base/memory.h"

enum {
    FILE_HEAD = 16,
    RECORD_HEAD = 24,
    BARE = 1001, /* These three are its link types. */
    H4 = 1002,
    MONITOR = 2001,
    RECEIVED_EVENT = 3, /* These are the flags of such a packet, and the monitor's opcode. */
    H4_EVENT = 4,
    EVENT_MAX = 2 + UINT8_MAX,
};

/* Its times are microseconds since the year 0, and this is 1970. */
#define UNIX_EPOCH UINT64_C(0x00dcddb30f2f8000)

bool cw_btsnoop_recognise(cw_span start)
{
    return start.size >= 4 && memcmp(start.data, "btsn", 4) == 0;
}

/* Every link type's events are passed on in the form of H4. */
static void read_record(uint32_t link_type, cw_span record, cw_radio *radio)
{
    const uint8_t *head = cw_radio_take(&record, RECORD_HEAD);
    uint32_t flags = cw_load_be32(head + 8);
    uint64_t time = cw_load_be64(head + 16) - UNIX_EPOCH;
    cw_radio_packet packet = {DLT_BLUETOOTH_HCI_H4, link_type == MONITOR ? flags >> 16 : 0,
                              time <= (uint64_t)CW_ASTM_END ? (cw_time)time : -1, record,
                              cw_load_be32(head)};
    uint8_t event[1 + EVENT_MAX] = {H4_EVENT};
    if (link_type != H4) {
        bool is_event = (flags & (link_type == MONITOR ? UINT16_MAX : 3)) == RECEIVED_EVENT;
        size_t size = is_event ? CW_MIN(record.size, EVENT_MAX) : 0;
        memcpy(event + 1, record.data, size);
        packet.bytes = (cw_span){event, 1 + size};
        packet.length = is_event ? 1 + packet.length : 0;
    }
    cw_radio_read(radio, &packet);
}

bool cw_btsnoop_read(cw_drip_stream *stream, cw_radio *radio, cw_error *error)
{
    static const char cut[] = "the btsnoop log is truncated";
    if (!cw_drip_stream_fill(stream, FILE_HEAD))
        return cw_fail(error, cut);
    const uint8_t *head = cw_drip_stream_take(stream, FILE_HEAD).data;
    uint32_t link_type = cw_load_be32(head + 12);
    if (memcmp(head, "btsnoop", 8) != 0 || cw_load_be32(head + 8) != 1)
        return cw_fail(error, "this is not btsnoop of version 1");
    if (link_type != BARE && link_type != H4 && link_type != MONITOR)
        return cw_fail(error,
                       "this is btsnoop of link type %u, and only 1001, 1002 and 2001 are read",
                       link_type);

    while (cw_drip_stream_fill(stream, 1)) {
        if (!cw_drip_stream_fill(stream, RECORD_HEAD))
            return cw_fail(error, cut);
        size_t size = cw_load_be32(stream->rest.data + 4);
        if (size > CW_DRIP_STREAM_WINDOW - RECORD_HEAD)
            return cw_fail(error, "the btsnoop log is damaged: a record claims %zu bytes", size);
        if (!cw_drip_stream_fill(stream, RECORD_HEAD + size))
            return cw_fail(error, cut);
        read_record(link_type, cw_drip_stream_take(stream, RECORD_HEAD + size), radio);
    }
    return true;
}
