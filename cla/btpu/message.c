#include "cla/btpu/message.h"

#include "base/memory.h"

enum {
    TYPE_INDEFINITE_PADDING = 0,
    TYPE_DEFINITE_PADDING = 1,
    TYPE_BUNDLE = 2,
    TYPE_OPENING = 3,   /* draft-00: Start, the first segment; draft-02: any but the last */
    TYPE_FOLLOWING = 4, /* draft-00: any but the first; draft-02: End, the last segment */
    TYPE_CANCEL = 5,
    TYPE_SOURCE = 0x70, /* a private-use type, which Hardy also uses for pre-agreed FEC */
    TYPE_REPAIR = 0x72,
    TYPE_PIECE = 0x78, /* these three are Causeway's own */
    TYPE_GROUP_REPAIR = 0x79,
    TYPE_HEARTBEAT = 0x7a,

    PLACE_LAST = 0x8000,
    HOLD_UNIT = 100 * CW_MILLISECOND,

    LENGTH_MASK_00 = 0xffffff,
    LENGTH_MASK_02 = 0x0fffff,
    FLAG_HINTS = 0x800000,

    HINT_HEADER = 2,
    HINT_MORE = 1,
    HINT_BUNDLE_LENGTH = 0,

    BPV6_VERSION = 0x06,
    CBOR_ARRAY = 0x80,
    CBOR_INDEFINITE_ARRAY = 0x9f,
};

static bool starts_bundle(uint8_t octet)
{
    return octet == BPV6_VERSION || (octet >= CBOR_ARRAY && octet <= CBOR_INDEFINITE_ARRAY);
}

/* Returns the value of a Bundle Length hint, or 0 if it is not 1, 2, 4 or 8 octets long. */
static uint64_t read_bundle_length(cw_span value)
{
    if (value.size != 1 && value.size != 2 && value.size != 4 && value.size != 8)
        return 0;
    uint64_t length = 0;
    for (size_t i = 0; i < value.size; i++)
        length = length << 8 | value.data[i];
    return length;
}

/* Moves `data` past the hints. Returns false if they overrun it. */
static bool read_hints(cw_btpu_message *message)
{
    for (bool more = true; more;) {
        cw_span rest = message->data;
        if (rest.size < HINT_HEADER || rest.size - HINT_HEADER < rest.data[1])
            return false;
        cw_span value = {rest.data + HINT_HEADER, rest.data[1]};
        if (rest.data[0] >> 1 == HINT_BUNDLE_LENGTH)
            message->size_claim = read_bundle_length(value);
        more = rest.data[0] & HINT_MORE;
        message->data = cw_span_after(rest, HINT_HEADER + value.size);
    }
    return true;
}

static cw_btpu_kind read_segment(cw_btpu_wire wire, uint8_t type, cw_btpu_message *message)
{
    if (message->data.size < CW_BTPU_SEGMENT_HEADER - CW_BTPU_HEADER)
        return CW_BTPU_MALFORMED;
    message->transfer = cw_load_be32(message->data.data);
    uint32_t index = cw_load_be32(message->data.data + 4);
    message->data = cw_span_after(message->data, CW_BTPU_SEGMENT_HEADER - CW_BTPU_HEADER);

    if (wire == CW_BTPU_DRAFT_02) {
        message->position = index;
        message->first = index == 0;
        message->last = type == TYPE_FOLLOWING;
        return CW_BTPU_SEGMENT;
    }
    message->position = UINT32_MAX - index;
    message->first = type == TYPE_OPENING;
    message->last = index == 0;
    message->size_claim = (index + UINT64_C(2)) * message->data.size;
    message->other_revision = message->first && message->last;
    return message->other_revision ? CW_BTPU_MALFORMED : CW_BTPU_SEGMENT;
}

static cw_btpu_kind read_symbol(uint8_t type, cw_btpu_message *message)
{
    const uint8_t *fields = message->data.data;
    if (message->data.size < CW_BTPU_SYMBOL_HEADER - CW_BTPU_HEADER)
        return CW_BTPU_MALFORMED;
    message->transfer = cw_load_be32(fields);
    message->position = cw_load_be32(fields + 5);
    message->coding =
        (cw_btpu_coding){cw_load_be32(fields + 9), cw_load_be16(fields + 13), fields[4]};
    message->data = cw_span_after(message->data, CW_BTPU_SYMBOL_HEADER - CW_BTPU_HEADER);
    return type == TYPE_SOURCE ? CW_BTPU_SOURCE : CW_BTPU_REPAIR;
}

static void read_place(const uint8_t *fields, cw_btpu_place *place)
{
    uint16_t word = cw_load_be16(fields + 8);
    *place = (cw_btpu_place){cw_load_be32(fields), cw_load_be32(fields + 4), word & PLACE_LAST,
                             .hold = (word & ~PLACE_LAST) * (cw_duration)HOLD_UNIT};
}

/* The piece's messages follow it, so that a receiver which skips it still reads them. */
static cw_btpu_kind read_piece(cw_btpu_message *message, size_t following)
{
    const uint8_t *fields = message->data.data;
    if (message->data.size != CW_BTPU_PIECE_HEADER - CW_BTPU_HEADER)
        return CW_BTPU_MALFORMED;
    read_place(fields, &message->place);
    message->place.offset = cw_load_be16(fields + 10);
    size_t size = cw_load_be16(fields + 12);
    if (size > following || message->place.offset + size > UINT16_MAX)
        return CW_BTPU_MALFORMED;
    message->data = (cw_span){fields + message->data.size, size};
    return CW_BTPU_PIECE;
}

static cw_btpu_kind read_group_repair(cw_btpu_message *message)
{
    const uint8_t *fields = message->data.data;
    cw_btpu_place *place = &message->place;
    if (message->data.size <= CW_BTPU_GROUP_REPAIR_HEADER - CW_BTPU_HEADER + CW_BTPU_SYMBOL_PREFIX)
        return CW_BTPU_MALFORMED;
    read_place(fields, place);
    place->blocks = cw_load_be16(fields + 10);
    place->sources = cw_load_be32(fields + 12);
    place->index = cw_load_be32(fields + 16);
    message->data = cw_span_after(message->data, CW_BTPU_GROUP_REPAIR_HEADER - CW_BTPU_HEADER);
    if (!place->blocks || place->sources < place->blocks ||
        place->sources > CW_BTPU_GROUP_SYMBOLS ||
        message->data.size > CW_BTPU_SYMBOL_PREFIX + UINT16_MAX)
        return CW_BTPU_MALFORMED;
    uint64_t columns = cw_btpu_group_columns(place->sources, place->blocks, 0);
    return columns + place->index / place->blocks < CW_BTPU_BLOCK_SYMBOLS ? CW_BTPU_GROUP_REPAIR
                                                                          : CW_BTPU_MALFORMED;
}

static cw_duration load_duration(const uint8_t *from)
{
    uint32_t milliseconds = cw_load_be32(from);
    return milliseconds == UINT32_MAX ? CW_NEVER : milliseconds * CW_MILLISECOND;
}

cw_btpu_heartbeat cw_btpu_message_heartbeat(const cw_btpu_message *message)
{
    const uint8_t *fields = message->data.data;
    return (cw_btpu_heartbeat){
        .identity = cw_load_be64(fields),
        .sent = cw_load_be64(fields + 8),
        .earlier = cw_load_be64(fields + 16),
        .under_way = cw_load_be32(fields + 24),
        .frames = cw_load_be32(fields + 28),
        .uptime = load_duration(fields + 32),
        .interval = load_duration(fields + 36),
        .contact_left = load_duration(fields + 40),
        .fade = load_duration(fields + 44),
    };
}

/* A later release may add fields at the end. */
static cw_btpu_kind read_heartbeat(const cw_btpu_message *message)
{
    if (message->data.size < CW_BTPU_HEARTBEAT_SIZE - CW_BTPU_HEADER)
        return CW_BTPU_MALFORMED;
    cw_btpu_heartbeat it = cw_btpu_message_heartbeat(message);
    return it.identity && it.earlier <= it.sent && it.interval != CW_NEVER &&
                   it.fade <= CW_BTPU_MAX_FADE
               ? CW_BTPU_HEARTBEAT
               : CW_BTPU_MALFORMED;
}

static cw_btpu_kind read_content(cw_btpu_wire wire, uint32_t header, size_t following,
                                 cw_btpu_message *message)
{
    uint8_t type = (uint8_t)(header >> 24);
    if (type == TYPE_DEFINITE_PADDING)
        return CW_BTPU_PADDING;
    if (type == TYPE_PIECE)
        return read_piece(message, following);
    if (type == TYPE_GROUP_REPAIR)
        return read_group_repair(message);
    if (type == TYPE_HEARTBEAT)
        return read_heartbeat(message);
    if (type > TYPE_CANCEL && type != TYPE_SOURCE && type != TYPE_REPAIR)
        return CW_BTPU_UNKNOWN;
    if (wire == CW_BTPU_DRAFT_02 && (header & FLAG_HINTS) && !read_hints(message))
        return CW_BTPU_MALFORMED;

    switch (type) {
    case TYPE_BUNDLE:
        return message->data.size ? CW_BTPU_BUNDLE : CW_BTPU_MALFORMED;
    case TYPE_CANCEL:
        if (message->data.size != CW_BTPU_CANCEL_SIZE - CW_BTPU_HEADER)
            return CW_BTPU_MALFORMED;
        message->transfer = cw_load_be32(message->data.data);
        return CW_BTPU_CANCEL;
    case TYPE_SOURCE:
    case TYPE_REPAIR:
        return read_symbol(type, message);
    default:
        return read_segment(wire, type, message);
    }
}

/* To draft-00, both a hint flag and the start of a bare bundle read as a huge length. */
static bool overrun_suits_draft_02(uint32_t header, size_t available)
{
    uint8_t type = (uint8_t)(header >> 24);
    bool hinted = (header & LENGTH_MASK_00 & ~(uint32_t)LENGTH_MASK_02) == FLAG_HINTS;
    return type == CBOR_INDEFINITE_ARRAY ||
           (type <= TYPE_CANCEL && hinted && (header & LENGTH_MASK_02) <= available);
}

size_t cw_btpu_message_read(cw_btpu_wire wire, cw_span rest, cw_btpu_message *message)
{
    /* Only the messages that have a place set it, since this runs for every message. */
    memset(message, 0, offsetof(cw_btpu_message, place));
    size_t zeros = 0;
    while (zeros < rest.size && rest.data[zeros] == TYPE_INDEFINITE_PADDING)
        zeros++;
    message->kind = CW_BTPU_PADDING;
    if (zeros)
        return zeros;

    message->kind = CW_BTPU_TRUNCATED;
    if (rest.size < CW_BTPU_HEADER)
        return rest.size;
    uint32_t header = cw_load_be32(rest.data);
    size_t length = header & (wire == CW_BTPU_DRAFT_00 ? LENGTH_MASK_00 : LENGTH_MASK_02);
    size_t available = rest.size - CW_BTPU_HEADER;
    if (length > available) {
        message->other_revision =
            wire == CW_BTPU_DRAFT_00 && overrun_suits_draft_02(header, available);
        return rest.size;
    }
    message->data = (cw_span){rest.data + CW_BTPU_HEADER, length};
    message->kind = read_content(wire, header, available - length, message);
    return CW_BTPU_HEADER + length + (message->kind == CW_BTPU_PIECE ? message->data.size : 0);
}

bool cw_btpu_message_read_bare(cw_btpu_wire wire, cw_span pdu, cw_btpu_message *message)
{
    if (wire != CW_BTPU_DRAFT_02 || !starts_bundle(pdu.data[0]))
        return false;
    /* A BPv7 bundle ends in a CBOR break, so zeros after it are the link's padding. */
    if (pdu.data[0] == CBOR_INDEFINITE_ARRAY)
        while (pdu.data[pdu.size - 1] == 0)
            pdu.size--;
    *message = (cw_btpu_message){.kind = CW_BTPU_BUNDLE, .data = pdu};
    return true;
}

static uint8_t *write_header(uint8_t *out, uint32_t type, uint32_t flags, size_t length)
{
    cw_store_be32(out, type << 24 | flags | (uint32_t)length);
    return out + CW_BTPU_HEADER;
}

static size_t length_hint_size(cw_btpu_wire wire, size_t bundle_size)
{
    if (wire == CW_BTPU_DRAFT_00)
        return 0;
    size_t width = 1;
    while (width < sizeof bundle_size && bundle_size >> (8 * width))
        width *= 2;
    return HINT_HEADER + width;
}

static void write_length_hint(uint8_t *out, size_t size, size_t bundle_size)
{
    out[0] = HINT_BUNDLE_LENGTH << 1;
    out[1] = (uint8_t)(size - HINT_HEADER);
    for (; size > HINT_HEADER; bundle_size >>= 8)
        out[--size] = (uint8_t)bundle_size;
}

size_t cw_btpu_message_first_header(cw_btpu_wire wire, size_t bundle_size)
{
    return CW_BTPU_SEGMENT_HEADER + length_hint_size(wire, bundle_size);
}

uint8_t *cw_btpu_message_write_bundle(uint8_t *out, size_t size)
{
    return write_header(out, TYPE_BUNDLE, 0, size);
}

uint8_t *cw_btpu_message_write_segment(uint8_t *out, cw_btpu_wire wire,
                                       const cw_btpu_segment *segment)
{
    bool counts_down = wire == CW_BTPU_DRAFT_00;
    uint32_t following = segment->last_index - segment->index;
    bool opening = counts_down ? segment->index == 0 : following != 0;
    size_t hint = segment->index == 0 ? length_hint_size(wire, segment->bundle_size) : 0;

    out = write_header(out, opening ? TYPE_OPENING : TYPE_FOLLOWING, hint ? FLAG_HINTS : 0,
                       CW_BTPU_SEGMENT_HEADER - CW_BTPU_HEADER + hint + segment->size);
    if (hint)
        write_length_hint(out, hint, segment->bundle_size);
    out += hint;
    cw_store_be32(out, segment->transfer);
    cw_store_be32(out + 4, counts_down ? following : segment->index);
    return out + 8;
}

uint8_t *cw_btpu_message_write_symbol(uint8_t *out, const cw_btpu_message *symbol)
{
    size_t fields = CW_BTPU_SYMBOL_HEADER - CW_BTPU_HEADER;
    out = write_header(out, symbol->kind == CW_BTPU_SOURCE ? TYPE_SOURCE : TYPE_REPAIR, 0,
                       fields + symbol->data.size);
    cw_store_be32(out, symbol->transfer);
    out[4] = symbol->coding.percent;
    cw_store_be32(out + 5, symbol->position);
    cw_store_be32(out + 9, symbol->coding.bundle_size);
    cw_store_be16(out + 13, symbol->coding.symbol_size);
    return out + fields;
}

static uint8_t *write_place(uint8_t *out, const cw_btpu_place *place)
{
    cw_duration hold = (place->hold + HOLD_UNIT - 1) / HOLD_UNIT;
    cw_store_be32(out, place->stream);
    cw_store_be32(out + 4, place->symbol);
    cw_store_be16(out + 8, (uint16_t)(hold | (place->last ? PLACE_LAST : 0)));
    return out + 10;
}

uint8_t *cw_btpu_message_write_piece(uint8_t *out, const cw_btpu_place *place, size_t size)
{
    out = write_header(out, TYPE_PIECE, 0, CW_BTPU_PIECE_HEADER - CW_BTPU_HEADER);
    out = write_place(out, place);
    cw_store_be16(out, place->offset);
    cw_store_be16(out + 2, (uint16_t)size);
    return out + 4;
}

uint8_t *cw_btpu_message_write_group_repair(uint8_t *out, const cw_btpu_place *place, size_t size)
{
    out = write_header(out, TYPE_GROUP_REPAIR, 0,
                       CW_BTPU_GROUP_REPAIR_HEADER - CW_BTPU_HEADER + size);
    out = write_place(out, place);
    cw_store_be16(out, place->blocks);
    cw_store_be32(out + 2, place->sources);
    cw_store_be32(out + 6, place->index);
    return out + 10;
}

static void store_duration(uint8_t *to, cw_duration duration)
{
    cw_store_be32(to, (uint32_t)CW_MIN(CW_MAX(duration, 0) / CW_MILLISECOND, UINT32_MAX));
}

void cw_btpu_message_write_heartbeat(uint8_t *out, const cw_btpu_heartbeat *heartbeat)
{
    out = write_header(out, TYPE_HEARTBEAT, 0, CW_BTPU_HEARTBEAT_SIZE - CW_BTPU_HEADER);
    cw_store_be64(out, heartbeat->identity);
    cw_store_be64(out + 8, heartbeat->sent);
    cw_store_be64(out + 16, heartbeat->earlier);
    cw_store_be32(out + 24, heartbeat->under_way);
    cw_store_be32(out + 28, heartbeat->frames);
    store_duration(out + 32, heartbeat->uptime);
    store_duration(out + 36, heartbeat->interval);
    store_duration(out + 40, heartbeat->contact_left);
    store_duration(out + 44, heartbeat->fade);
}

void cw_btpu_message_write_cancel(uint8_t *out, uint32_t transfer)
{
    out = write_header(out, TYPE_CANCEL, 0, CW_BTPU_CANCEL_SIZE - CW_BTPU_HEADER);
    cw_store_be32(out, transfer);
}

void cw_btpu_message_write_padding(uint8_t *out, size_t size)
{
    memset(out, TYPE_INDEFINITE_PADDING, size);
    if (size >= CW_BTPU_HEADER)
        write_header(out, TYPE_DEFINITE_PADDING, 0, size - CW_BTPU_HEADER);
}
