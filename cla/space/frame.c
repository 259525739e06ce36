#include "cla/space/frame.h"

#include <limits.h>

#include "base/memory.h"
#include "cla/space/codes.h"

enum {
    FECF_SIZE = 2,
    OCF_SIZE = 4,

    TM_HEADER = 6,
    TM_OCF_FLAG = 0x01,
    TM_SECONDARY_FLAG = 0x8000,
    TM_SYNC_FLAG = 0x4000, /* the data field holds a private unit, and no packets */
    TM_UNSEGMENTED = 0x1800,
    TM_NO_PACKET = 0x7ff,
    TM_ONLY_IDLE = 0x7fe,

    AOS_HEADER = 6,
    AOS_VERSION = 1,
    AOS_PARITY_SIZE = 2,

    USLP_FIXED_HEADER = 7,
    USLP_VERSION = 0xc,
    USLP_TRUNCATED = 0x01,
    USLP_EXPEDITED = 0x80,
    USLP_COMMAND = 0x40,
    USLP_OCF_FLAG = 0x08,
    USLP_COUNT_SIZE = 4,
    USLP_LONGEST_COUNT = 7,
    USLP_DATA_HEADER = 3,
    USLP_RULE_START = 1, /* a unit starts here, and the pointer is to its last octet */
    USLP_RULE_OCTETS = 3,
    USLP_RULE_WHOLE = 7,
    USLP_MISSION_UNIT = 5,
    USLP_IDLE_DATA = 31,

    BB_HEADER = 10,
    BB_STREAM_TYPE = 0xc0,
    BB_GENERIC_CONTINUOUS = 0x40,
    BB_SINGLE_STREAM = 0x20,
    BB_CONSTANT_CODING = 0x10,
    BB_PRIVATE_SYNC = 0xb9, /* lower values name registered protocols, such as GSE */
};

/* A report of type 2 is the project's own, so no COP-1 sender takes it for a CLCW. */
#define EMPTY_REPORT UINT32_C(0x80000000)

/*
 * Tests of the kind would take as long as the FECF. So each function that runs for every frame is
 * compiled once for each kind of transfer frame.
 */
#define EACH_KIND static inline __attribute__((always_inline))
#define BY_KIND(function, format, ...)                                               \
    ((format)->kind == CW_SPACE_USLP  ? function(CW_SPACE_USLP, format, __VA_ARGS__) \
     : (format)->kind == CW_SPACE_AOS ? function(CW_SPACE_AOS, format, __VA_ARGS__)  \
     : (format)->kind == CW_SPACE_TM  ? function(CW_SPACE_TM, format, __VA_ARGS__)   \
                                      : function((format)->kind, format, __VA_ARGS__))

const char *const cw_space_kind_names[CW_SPACE_KINDS] = {"none", "uslp", "aos", "tm", "dvb-s2"};

const cw_space_limits cw_space_limits_of[CW_SPACE_KINDS] = {
    [CW_SPACE_NONE] = {0, 0, 0, 65536},    [CW_SPACE_USLP] = {65535, 62, 63, 65536},
    [CW_SPACE_AOS] = {255, 62, 63, 65536}, [CW_SPACE_TM] = {1023, 7, 7, 2048},
    [CW_SPACE_DVB_S2] = {0, 255, 0, 7274},
};

EACH_KIND size_t header_size(cw_space_kind kind, const cw_space_format *format)
{
    switch (kind) {
    case CW_SPACE_USLP:
        return USLP_FIXED_HEADER + USLP_COUNT_SIZE + format->insert_zone + USLP_DATA_HEADER;
    case CW_SPACE_AOS:
        return AOS_HEADER + format->insert_zone +
               (format->header_error_control ? AOS_PARITY_SIZE : 0);
    case CW_SPACE_TM:
        return TM_HEADER + format->secondary_header;
    case CW_SPACE_DVB_S2:
        return BB_HEADER;
    default:
        return 0;
    }
}

size_t cw_space_pdu_offset(const cw_space_format *format)
{
    return cw_space_marker_size(format) + header_size(format->kind, format);
}

size_t cw_space_overhead(const cw_space_format *format)
{
    return cw_space_pdu_offset(format) + (format->ocf ? OCF_SIZE : 0) +
           (format->fecf ? FECF_SIZE : 0);
}

/* Building */

EACH_KIND void write_tm(const cw_space_format *format, const cw_space_header *header,
                        uint8_t *frame)
{
    unsigned status = TM_UNSEGMENTED | (header->idle ? TM_ONLY_IDLE : TM_SYNC_FLAG | TM_NO_PACKET);
    cw_store_be16(frame, (uint16_t)(header->spacecraft << 4 | header->channel << 1 | format->ocf));
    frame[2] = header->master_count;
    frame[3] = (uint8_t)header->count;
    if (format->secondary_header) {
        status |= TM_SECONDARY_FLAG;
        memset(frame + TM_HEADER, 0, format->secondary_header);
        frame[TM_HEADER] = (uint8_t)(format->secondary_header - 1);
    }
    cw_store_be16(frame + 4, (uint16_t)status);
}

EACH_KIND void write_aos(const cw_space_format *format, const cw_space_header *header,
                         uint8_t *frame)
{
    cw_store_be16(frame, (uint16_t)(AOS_VERSION << 14 | header->spacecraft << 6 | header->channel));
    cw_store_be32(frame + 2, (uint32_t)header->count << 8);
    if (format->header_error_control)
        cw_store_be16(frame + AOS_HEADER, cw_space_header_parity(frame));
    if (format->insert_zone)
        memset(frame + header_size(CW_SPACE_AOS, format) - format->insert_zone, 0,
               format->insert_zone);
}

EACH_KIND void write_uslp(const cw_space_format *format, const cw_space_header *header,
                          uint8_t *frame, size_t pdu_size)
{
    cw_store_be32(frame,
                  (uint32_t)USLP_VERSION << 28 | header->spacecraft << 12 | header->channel << 5);
    cw_store_be16(frame + 4, (uint16_t)(format->length - 1));
    frame[6] = USLP_EXPEDITED | (format->ocf ? USLP_OCF_FLAG : 0) | USLP_COUNT_SIZE;
    cw_store_be32(frame + USLP_FIXED_HEADER, (uint32_t)header->count);
    uint8_t *field = frame + header_size(CW_SPACE_USLP, format) - USLP_DATA_HEADER;
    if (format->insert_zone)
        memset(field - format->insert_zone, 0, format->insert_zone);
    field[0] = USLP_RULE_START << 5 | (header->idle ? USLP_IDLE_DATA : USLP_MISSION_UNIT);
    cw_store_be16(field + 1, (uint16_t)(pdu_size - 1));
}

static void write_baseband(const cw_space_format *format, const cw_space_header *header,
                           uint8_t *frame, size_t pdu_size)
{
    memset(frame, 0, BB_HEADER + (header->idle ? pdu_size : 0));
    frame[0] =
        BB_GENERIC_CONTINUOUS | BB_CONSTANT_CODING | (format->multistream ? 0 : BB_SINGLE_STREAM);
    frame[1] = (uint8_t)header->channel;
    cw_store_be16(frame + 4, header->idle ? 0 : (uint16_t)(pdu_size * CHAR_BIT));
    frame[6] = BB_PRIVATE_SYNC;
    frame[9] = cw_space_crc8((cw_span){frame, BB_HEADER - 1});
}

EACH_KIND size_t seal_as(cw_space_kind kind, const cw_space_format *format,
                         const cw_space_header *header, uint8_t *unit, size_t pdu_size)
{
    uint8_t *frame = unit + cw_space_marker_size(format);
    size_t size = header_size(kind, format) + pdu_size;
    if (format->sync_marker)
        cw_store_be32(unit, CW_SPACE_MARKER);
    if (kind == CW_SPACE_USLP)
        write_uslp(format, header, frame, pdu_size);
    else if (kind == CW_SPACE_AOS)
        write_aos(format, header, frame);
    else if (kind == CW_SPACE_TM)
        write_tm(format, header, frame);
    else if (kind == CW_SPACE_DVB_S2)
        write_baseband(format, header, frame, pdu_size);

    if (format->ocf) {
        cw_store_be32(frame + size, EMPTY_REPORT);
        size += OCF_SIZE;
    }
    if (format->fecf) {
        cw_store_be16(frame + size, cw_space_fecf((cw_span){frame, size}));
        size += FECF_SIZE;
    }
    if (format->randomizer)
        cw_space_randomize(frame, (cw_span){frame, size});
    return cw_space_marker_size(format) + size;
}

size_t cw_space_seal(const cw_space_format *format, const cw_space_header *header, uint8_t *unit,
                     size_t pdu_size)
{
    return BY_KIND(seal_as, format, header, unit, pdu_size);
}

/* Checking */

EACH_KIND bool read_header(cw_space_kind kind, const uint8_t *frame, cw_space_header *header)
{
    uint32_t word = kind == CW_SPACE_NONE ? 0 : cw_load_be32(frame);
    switch (kind) {
    case CW_SPACE_USLP: {
        unsigned bits = (frame[6] & 7U) * CHAR_BIT;
        uint64_t longest_count = cw_load_be64(frame + 6) & UINT64_MAX >> CHAR_BIT;
        *header = (cw_space_header){word >> 12 & 0xffff, word >> 5 & 0x3f,
                                    longest_count >> (USLP_LONGEST_COUNT * CHAR_BIT - bits),
                                    .count_bits = bits};
        header->idle = header->channel == cw_space_limits_of[kind].idle_channel;
        return word >> 28 == USLP_VERSION && !(word & USLP_TRUNCATED);
    }
    case CW_SPACE_AOS:
        *header = (cw_space_header){word >> 22 & 0xff, word >> 16 & 0x3f,
                                    cw_load_be32(frame + 2) >> 8, .count_bits = 24};
        header->idle = header->channel == cw_space_limits_of[kind].idle_channel;
        return word >> 30 == AOS_VERSION;
    case CW_SPACE_TM:
        *header = (cw_space_header){
            word >> 20 & 0x3ff, word >> 17 & 7,
            frame[3],           8,
            frame[2],           (cw_load_be16(frame + 4) & TM_NO_PACKET) == TM_ONLY_IDLE};
        return word >> 30 == 0;
    case CW_SPACE_DVB_S2:
        *header = (cw_space_header){.channel = frame[0] & BB_SINGLE_STREAM ? 0 : frame[1],
                                    .idle = cw_load_be16(frame + 4) == 0};
        return (frame[0] & BB_STREAM_TYPE) == BB_GENERIC_CONTINUOUS && !(word & UINT16_MAX) &&
               cw_space_crc8((cw_span){frame, BB_HEADER}) == 0;
    default:
        *header = (cw_space_header){0};
        return true;
    }
}

bool cw_space_read_header(cw_space_kind kind, const uint8_t *frame, cw_space_header *header)
{
    return read_header(kind, frame, header);
}

EACH_KIND bool trim(cw_span *bytes, size_t front, size_t back)
{
    if (bytes->size < front + back)
        return false;
    *bytes = (cw_span){bytes->data + front, bytes->size - front - back};
    return true;
}

/* A frame that holds no private unit gives an empty PDU, since its count still matters. */
EACH_KIND bool find_uslp_pdu(const cw_space_format *format, cw_space_header *header, cw_span *pdu)
{
    const uint8_t *frame = pdu->data;
    if (cw_load_be16(frame + 4) + 1U != format->length ||
        !trim(pdu, USLP_FIXED_HEADER + header->count_bits / CHAR_BIT + format->insert_zone,
              frame[6] & USLP_OCF_FLAG ? OCF_SIZE : 0) ||
        pdu->size < USLP_DATA_HEADER)
        return false;
    unsigned rule = pdu->data[0] >> 5;
    size_t last = cw_load_be16(pdu->data + 1);
    header->idle |= (pdu->data[0] & USLP_IDLE_DATA) == USLP_IDLE_DATA;
    *pdu = cw_span_after(*pdu, rule < USLP_RULE_OCTETS ? USLP_DATA_HEADER : 1);
    if (rule == USLP_RULE_START)
        pdu->size = CW_MIN(pdu->size, last + 1);
    if ((frame[6] & USLP_COMMAND) ||
        (rule != USLP_RULE_START && rule != USLP_RULE_OCTETS && rule != USLP_RULE_WHOLE))
        pdu->size = 0;
    return true;
}

EACH_KIND bool find_pdu(cw_space_kind kind, const cw_space_format *format, cw_space_header *header,
                        cw_span *pdu)
{
    const uint8_t *frame = pdu->data;
    switch (kind) {
    case CW_SPACE_NONE:
        return true;
    case CW_SPACE_USLP:
        return find_uslp_pdu(format, header, pdu);
    case CW_SPACE_AOS:
        return trim(pdu, header_size(kind, format), format->ocf ? OCF_SIZE : 0);
    case CW_SPACE_TM: {
        bool secondary = cw_load_be16(frame + 4) & TM_SECONDARY_FLAG;
        return trim(pdu, TM_HEADER + (secondary ? (frame[TM_HEADER] & 0x3fU) + 1 : 0),
                    frame[1] & TM_OCF_FLAG ? OCF_SIZE : 0);
    }
    default: {
        size_t size = cw_load_be16(frame + 4) / CHAR_BIT;
        return size <= pdu->size - BB_HEADER && trim(pdu, BB_HEADER, pdu->size - BB_HEADER - size);
    }
    }
}

/* A baseband frame says how much it holds, and a receiver may strip its padding. */
EACH_KIND bool length_fits(cw_space_kind kind, const cw_space_format *format, size_t length)
{
    if (kind != CW_SPACE_NONE && kind != CW_SPACE_DVB_S2)
        return length == format->length;
    return length >= (kind == CW_SPACE_NONE ? FECF_SIZE : BB_HEADER) &&
           (!format->randomizer || length <= format->length);
}

EACH_KIND cw_space_verdict open_as(cw_space_kind kind, const cw_space_format *format, cw_span unit,
                                   uint8_t *scratch, cw_space_header *header, cw_span *pdu)
{
    cw_span frame = unit;
    if (!trim(&frame, cw_space_marker_size(format), 0) || !length_fits(kind, format, frame.size) ||
        (format->sync_marker && cw_load_be32(unit.data) != CW_SPACE_MARKER))
        return CW_SPACE_MISFIT;
    if (format->randomizer) {
        cw_space_randomize(scratch, frame);
        frame.data = scratch;
    }
    bool damaged = (format->fecf && cw_space_fecf(frame) != 0) ||
                   (kind == CW_SPACE_AOS && format->header_error_control &&
                    cw_space_header_parity(frame.data) != cw_load_be16(frame.data + AOS_HEADER));
    if (!read_header(kind, frame.data, header))
        return CW_SPACE_MISFIT;
    if (damaged)
        return CW_SPACE_DAMAGED;
    frame.size -= format->fecf ? FECF_SIZE : 0;
    if (!find_pdu(kind, format, header, &frame))
        return CW_SPACE_MISFIT;
    *pdu = frame;
    return CW_SPACE_GOOD;
}

cw_space_verdict cw_space_open(const cw_space_format *format, cw_span unit, uint8_t *scratch,
                               cw_space_header *header, cw_span *pdu)
{
    return BY_KIND(open_as, format, unit, scratch, header, pdu);
}
