#include "gateway/apps/files/pdu.h"

enum {
    FIXED_HEADER = 4,
    SEQUENCE_OCTETS = 8,

    /* These are in the first octet. */
    VERSION_MASK = 0xe0,
    VERSION_2 = 0x20,
    FILE_DATA = 0x10,
    TOWARD_SENDER = 0x08,
    UNACKNOWLEDGED = 0x04,
    HAS_CRC = 0x02,
    LARGE_FILE = 0x01,

    HAS_SEGMENT_METADATA = 0x08, /* This is in the fourth octet. */
    CLOSURE_REQUESTED = 0x40,

    DIRECTIVE_EOF = 4,
    DIRECTIVE_METADATA = 7,
};

/* Once a read has run past the end, `cut_short` stays set and all reads give nothing. */
typedef struct cursor {
    cw_span rest;
    bool cut_short;
} cursor;

static cw_span take(cursor *from, size_t count)
{
    from->cut_short |= count > from->rest.size;
    cw_span taken = {from->rest.data, from->cut_short ? 0 : count};
    from->rest = cw_span_after(from->rest, taken.size);
    return taken;
}

static uint64_t take_number(cursor *from, size_t octets)
{
    cw_span bytes = take(from, octets);
    uint64_t number = 0;
    for (size_t i = 0; i < bytes.size; i++)
        number = number << 8 | bytes.data[i];
    return number;
}

static unsigned take_octet(cursor *from)
{
    return (unsigned)take_number(from, 1);
}

static size_t size_octets(const cw_pdu *pdu)
{
    return pdu->large ? 8 : 4;
}

/* This is the CRC of CCSDS frames. It comes to 0 over bytes that end with their own. */
static uint16_t crc_of(cw_span bytes)
{
    uint16_t crc = 0xffff;
    for (size_t i = 0; i < bytes.size; i++) {
        unsigned top = (unsigned)(crc >> 8) ^ bytes.data[i];
        top ^= top >> 4;
        crc = (uint16_t)((unsigned)crc << 8 ^ top << 12 ^ top << 5 ^ top);
    }
    return crc;
}

static void read_metadata(cursor *body, cw_pdu *pdu)
{
    unsigned flags = take_octet(body);
    pdu->type = CW_PDU_METADATA;
    pdu->expects_reply |= (flags & CLOSURE_REQUESTED) != 0;
    pdu->checksum_type = flags & 0x0f;
    pdu->size = take_number(body, size_octets(pdu));
    cw_span source_name = take(body, take_octet(body));
    pdu->name = take(body, take_octet(body));
    if (pdu->name.size == 0)
        pdu->name = source_name;
    pdu->options = body->rest;
    while (body->rest.size && !body->cut_short) {
        take_octet(body);
        take(body, take_octet(body));
    }
}

static void read_directive(cursor *body, cw_pdu *pdu)
{
    unsigned code = take_octet(body);
    if (code == DIRECTIVE_METADATA) {
        read_metadata(body, pdu);
    } else if (code == DIRECTIVE_EOF) {
        pdu->type = CW_PDU_EOF;
        pdu->condition = take_octet(body) >> 4;
        pdu->checksum = (uint32_t)take_number(body, 4);
        pdu->size = take_number(body, size_octets(pdu));
    }
}

static void read_data(cursor *body, cw_pdu *pdu, bool has_metadata)
{
    if (has_metadata)
        take(body, take_octet(body) & 0x3f);
    pdu->type = CW_PDU_DATA;
    pdu->offset = take_number(body, size_octets(pdu));
    pdu->data = body->rest;
}

bool cw_pdu_parse(cw_span *bytes, cw_pdu *pdu, cw_error *error)
{
    cursor all = {.rest = *bytes};
    unsigned flags = take_octet(&all);
    size_t length = (size_t)take_number(&all, 2);
    unsigned lengths = take_octet(&all);
    size_t entity_octets = (lengths >> 4 & 7) + 1;
    if ((flags & VERSION_MASK) != VERSION_2)
        return cw_fail(error, "it is not a PDU of CFDP version 2");

    *pdu = (cw_pdu){.large = flags & LARGE_FILE, .expects_reply = !(flags & UNACKNOWLEDGED)};
    pdu->id.entity = take_number(&all, entity_octets);
    pdu->id.sequence = take_number(&all, (lengths & 7) + 1);
    pdu->destination = take_number(&all, entity_octets);
    cursor body = {.rest = take(&all, length)};
    if (all.cut_short)
        return cw_fail(error, "the PDU is shorter than its header says");
    if (flags & HAS_CRC) {
        if (length < 2 || crc_of((cw_span){bytes->data, bytes->size - all.rest.size}) != 0)
            return cw_fail(error, "the PDU's CRC is wrong");
        body.rest.size -= 2;
    }
    *bytes = all.rest;

    if (flags & TOWARD_SENDER)
        return true;
    if (flags & FILE_DATA)
        read_data(&body, pdu, lengths & HAS_SEGMENT_METADATA);
    else
        read_directive(&body, pdu);
    if (body.cut_short)
        return cw_fail(error, "a field runs past the end of the PDU");
    return (pdu->size <= INT64_MAX && pdu->offset <= (uint64_t)INT64_MAX - pdu->data.size) ||
           cw_fail(error, "the PDU is of a file larger than any can be");
}

bool cw_pdu_next_option(cw_span *options, unsigned *type, cw_span *value)
{
    if (options->size == 0)
        return false;
    cursor from = {.rest = *options};
    *type = take_octet(&from);
    *value = take(&from, take_octet(&from));
    *options = from.rest;
    return !from.cut_short;
}

static uint8_t *put_number(uint8_t *out, uint64_t number, size_t octets)
{
    while (octets-- > 0)
        *out++ = (uint8_t)(number >> 8 * octets);
    return out;
}

static uint8_t *put(uint8_t *out, cw_span bytes)
{
    if (bytes.size && bytes.data != out)
        memcpy(out, bytes.data, bytes.size);
    return out + bytes.size;
}

/* Some implementations read only lengths that are powers of two. */
static size_t entity_octets_of(const cw_pdu *pdu)
{
    size_t octets = 1;
    while (octets < 8 && (pdu->id.entity | pdu->destination) >> 8 * octets)
        octets *= 2;
    return octets;
}

size_t cw_pdu_data_start(const cw_pdu *pdu)
{
    return FIXED_HEADER + 2 * entity_octets_of(pdu) + SEQUENCE_OCTETS + size_octets(pdu);
}

static uint8_t *put_body(uint8_t *out, const cw_pdu *pdu)
{
    if (pdu->type == CW_PDU_DATA)
        return put(put_number(out, pdu->offset, size_octets(pdu)), pdu->data);
    if (pdu->type == CW_PDU_METADATA) {
        *out++ = DIRECTIVE_METADATA;
        *out++ = (uint8_t)pdu->checksum_type;
        out = put_number(out, pdu->size, size_octets(pdu));
        for (int source_then_destination = 0; source_then_destination < 2;
             source_then_destination++)
            out = put(put_number(out, pdu->name.size, 1), pdu->name);
        return put(out, pdu->options);
    }
    *out++ = DIRECTIVE_EOF;
    *out++ = (uint8_t)(pdu->condition << 4);
    out = put_number(put_number(out, pdu->checksum, 4), pdu->size, size_octets(pdu));
    if (pdu->condition == 0)
        return out;
    /* The fault's location is an entity ID TLV. */
    size_t octets = entity_octets_of(pdu);
    *out++ = 6;
    return put_number(put_number(out, octets, 1), pdu->id.entity, octets);
}

size_t cw_pdu_write(const cw_pdu *pdu, uint8_t *out)
{
    size_t octets = entity_octets_of(pdu);
    uint8_t *body = put_number(out + FIXED_HEADER, pdu->id.entity, octets);
    body =
        put_number(put_number(body, pdu->id.sequence, SEQUENCE_OCTETS), pdu->destination, octets);
    uint8_t *end = put_body(body, pdu);

    out[0] = (uint8_t)(VERSION_2 | UNACKNOWLEDGED | (pdu->type == CW_PDU_DATA ? FILE_DATA : 0) |
                       (pdu->large ? LARGE_FILE : 0));
    cw_store_be16(out + 1, (uint16_t)(end - body));
    out[3] = (uint8_t)((octets - 1) << 4 | (SEQUENCE_OCTETS - 1));
    return (size_t)(end - out);
}
