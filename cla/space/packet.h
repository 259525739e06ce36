/* The header of a CCSDS Encapsulation Packet. */
#pragma once

#include "base/span.h"

enum {
    CW_PACKET_IDLE = 0,
    CW_PACKET_BUNDLE = 4,
    CW_PACKET_LONGEST_HEADER = 8,
};

#define CW_PACKET_LARGEST_DATA (UINT32_MAX - CW_PACKET_LONGEST_HEADER)

typedef struct cw_packet_header {
    unsigned protocol;
    size_t size;     /* of the header */
    uint64_t length; /* of the whole packet */
} cw_packet_header;

typedef enum cw_packet_verdict {
    CW_PACKET_READ,
    CW_PACKET_SHORT, /* more octets would tell */
    CW_PACKET_INVALID,
} cw_packet_verdict;

/* Returns the size of the shortest header for so much data. */
size_t cw_packet_header_size(uint64_t data_size);

/* Writes that header for a bundle, and returns its size. */
size_t cw_packet_write_header(uint8_t *to, uint64_t bundle_size);

cw_packet_verdict cw_packet_read_header(cw_span bytes, cw_packet_header *header);
