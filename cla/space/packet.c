#include "cla/space/packet.h"

#include <limits.h>

enum {
    VERSION = 7
};

/* A header has 1, 2, 4 or 8 octets. Its second half is the length of the packet. */

size_t cw_packet_header_size(uint64_t data_size)
{
    if (data_size <= UINT8_MAX - 2)
        return 2;
    return data_size <= UINT16_MAX - 4 ? 4 : CW_PACKET_LONGEST_HEADER;
}

size_t cw_packet_write_header(uint8_t *to, uint64_t bundle_size)
{
    size_t size = cw_packet_header_size(bundle_size);
    uint64_t length = size + bundle_size;
    for (size_t i = size; i-- > 1; length >>= CHAR_BIT)
        to[i] = (uint8_t)length;
    to[0] = (uint8_t)(VERSION << 5 | CW_PACKET_BUNDLE << 2 | __builtin_ctzl(size));
    return size;
}

cw_packet_verdict cw_packet_read_header(cw_span bytes, cw_packet_header *header)
{
    if (!bytes.size)
        return CW_PACKET_SHORT;
    uint8_t first = bytes.data[0];
    *header = (cw_packet_header){first >> 2 & 7U, (size_t)1 << (first & 3), 0};
    if (first >> 5 != VERSION)
        return CW_PACKET_INVALID;
    if (header->size == 1) {
        header->length = 1;
        return header->protocol == CW_PACKET_IDLE ? CW_PACKET_READ : CW_PACKET_INVALID;
    }
    if (bytes.size < header->size)
        return CW_PACKET_SHORT;
    for (size_t i = header->size / 2; i < header->size; i++)
        header->length = header->length << CHAR_BIT | bytes.data[i];
    return header->length >= header->size ? CW_PACKET_READ : CW_PACKET_INVALID;
}
