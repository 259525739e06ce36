#include "dpp/session/update.h"

#include "base/memory.h"

#define MALFORMED "a message is not a valid PeerMessage"

enum {
    PIECE_SIZE = 16 << 10,
    SKIP_SIZE = 16 * PIECE_SIZE, /* Stepping over fields is that much cheaper than decoding them. */

    /* Decoding may allocate this much beyond the size of its input. That bounds the time too. */
    DECODING_ROOM = 4 << 20,
};

enum {
    WIRE_VARINT = 0,
    WIRE_FIXED64 = 1,
    WIRE_BYTES = 2,
    WIRE_FIXED32 = 5,
    WIRE_BITS = 3,

    TAG_UPDATE = 21 << WIRE_BITS | WIRE_BYTES,
    TAG_ANNOUNCEMENT = 1 << WIRE_BITS | WIRE_BYTES,
    TAG_WITHDRAWAL = 2 << WIRE_BITS | WIRE_BYTES,
    TAG_PATTERN = 1 << WIRE_BITS | WIRE_BYTES, /* Announcements and withdrawals share this tag. */
};

typedef struct field {
    uint64_t tag;
    cw_span whole, value;
} field;

static inline bool take_varint(cw_span *bytes, uint64_t *value)
{
    *value = 0;
    for (size_t i = 0; i < bytes->size && 7 * i < 64; i++) {
        *value |= (uint64_t)(bytes->data[i] & 0x7f) << 7 * i;
        if (bytes->data[i] < 0x80) {
            *bytes = cw_span_after(*bytes, i + 1);
            return true;
        }
    }
    return false;
}

static inline bool take_field(cw_span *bytes, field *out)
{
    cw_span rest = *bytes;
    uint64_t size = 0, number;
    if (!take_varint(&rest, &out->tag) || out->tag >> WIRE_BITS == 0)
        return false;
    unsigned type = out->tag & ((1 << WIRE_BITS) - 1);
    if (type == WIRE_FIXED32 || type == WIRE_FIXED64)
        size = type == WIRE_FIXED32 ? sizeof(uint32_t) : sizeof(uint64_t);
    else if ((type != WIRE_BYTES && type != WIRE_VARINT) ||
             !take_varint(&rest, type == WIRE_BYTES ? &size : &number))
        return false;
    if (size > rest.size)
        return false;
    out->value = (cw_span){rest.data, (size_t)size};
    out->whole = (cw_span){bytes->data, bytes->size - rest.size + out->value.size};
    *bytes = cw_span_after(rest, out->value.size);
    return true;
}

static void append(cw_update_bytes *to, cw_span bytes)
{
    to->data = cw_grow(to->data, &to->capacity, to->size + bytes.size + 1, 1);
    memcpy(to->data + to->size, bytes.data, bytes.size);
    to->size += bytes.size;
}

typedef struct allowance {
    cw_arena *arena;
    size_t left;
    bool exceeded;
} allowance;

static void *allocate(void *context, size_t size)
{
    allowance *room = context;
    room->exceeded |= size > room->left;
    if (room->exceeded)
        return NULL;
    room->left -= size;
    return cw_arena_alloc(room->arena, size);
}

static void leave_in_arena(void *context, void *pointer)
{
    (void)context, (void)pointer;
}

/* Decodes the fields that were gathered, and forgets them. */
static void *decode(cw_update_reader *reader, const ProtobufCMessageDescriptor *type,
                    cw_arena *arena, cw_error *error)
{
    cw_update_bytes *bytes = &reader->gathered;
    allowance room = {.arena = arena, .left = bytes->size + DECODING_ROOM};
    ProtobufCAllocator allocator = {allocate, leave_in_arena, &room};
    void *message = protobuf_c_message_unpack(type, &allocator, bytes->size, bytes->data);
    bytes->size = 0;
    if (!message)
        cw_error_set(error, room.exceeded ? "a message has too many fields" : MALFORMED);
    return message;
}

static void *malformed(cw_error *error)
{
    cw_error_set(error, MALFORMED);
    return NULL;
}

/* An update that comes in several fields is their concatenation. Only then is it copied. */
static void add_to_whole(cw_update_reader *reader, cw_span part)
{
    if (reader->whole.size > 0) {
        if (reader->merged.size == 0)
            append(&reader->merged, reader->whole);
        append(&reader->merged, part);
        part = (cw_span){reader->merged.data, reader->merged.size};
    }
    reader->items = reader->whole = part;
}

const Dtn__Peering__V1__PeerMessage *cw_update_open(cw_update_reader *reader, cw_span message,
                                                    cw_error *error)
{
    static const uint8_t empty_update[] = {(TAG_UPDATE & 0x7f) | 0x80, TAG_UPDATE >> 7, 0};
    cw_update_free(reader);
    for (field next; message.size > 0;) {
        if (!take_field(&message, &next))
            return malformed(error);
        if (next.tag == TAG_UPDATE) {
            add_to_whole(reader, next.value);
            next.whole = (cw_span){empty_update, sizeof empty_update};
        }
        append(&reader->gathered, next.whole);
    }
    return decode(reader, &dtn__peering__v1__peer_message__descriptor, &reader->message_arena,
                  error);
}

bool cw_update_is_done(const cw_update_reader *reader)
{
    return reader->patterns.size == 0 && reader->items.size == 0 &&
           (reader->announcing || reader->whole.size == 0);
}

static const ProtobufCMessageDescriptor *item_type(const cw_update_reader *reader)
{
    return reader->announcing ? &dtn__peering__v1__route_advertisement__descriptor
                              : &dtn__peering__v1__route_withdrawal__descriptor;
}

static cw_route_update *empty_piece(cw_update_reader *reader)
{
    cw_route_update *piece = cw_arena_alloc(&reader->piece_arena, sizeof *piece);
    dtn__peering__v1__route_update__init(piece);
    return piece;
}

/*
 * The fields that a large item's patterns share may come after the patterns, so they are found
 * first.
 */
static const cw_route_update *search_item(cw_update_reader *reader, cw_error *error)
{
    field next;
    for (size_t seen = 0; seen < SKIP_SIZE && reader->unsearched.size > 0;
         seen += next.whole.size) {
        if (!take_field(&reader->unsearched, &next))
            return malformed(error);
        if (next.tag != TAG_PATTERN)
            append(&reader->gathered, next.whole);
    }
    if (reader->unsearched.size > 0)
        return empty_piece(reader);
    cw_arena_free(&reader->item_arena);
    reader->item = decode(reader, item_type(reader), &reader->item_arena, error);
    return reader->item ? empty_piece(reader) : NULL;
}

/* Returns an update of one item, which is `part` with the large item's other fields. */
static cw_route_update *piece_of_item(cw_update_reader *reader, void *part)
{
    cw_route_update *piece = empty_piece(reader);
    if (reader->announcing) {
        cw_wire_announcement *item = reader->item;
        item->patterns = ((cw_wire_announcement *)part)->patterns;
        item->n_patterns = ((cw_wire_announcement *)part)->n_patterns;
        piece->announcements = cw_arena_alloc(&reader->piece_arena, sizeof(cw_wire_announcement *));
        piece->announcements[piece->n_announcements++] = item;
    } else {
        cw_wire_withdrawal *item = reader->item;
        item->patterns = ((cw_wire_withdrawal *)part)->patterns;
        item->n_patterns = ((cw_wire_withdrawal *)part)->n_patterns;
        piece->withdrawals = cw_arena_alloc(&reader->piece_arena, sizeof(cw_wire_withdrawal *));
        piece->withdrawals[piece->n_withdrawals++] = item;
    }
    return piece;
}

static const cw_route_update *next_patterns(cw_update_reader *reader, cw_error *error)
{
    for (field next; reader->gathered.size < PIECE_SIZE && take_field(&reader->patterns, &next);)
        if (next.tag == TAG_PATTERN)
            append(&reader->gathered, next.whole);
    void *part = decode(reader, item_type(reader), &reader->piece_arena, error);
    return part ? piece_of_item(reader, part) : NULL;
}

const cw_route_update *cw_update_next(cw_update_reader *reader, cw_error *error)
{
    cw_arena_free(&reader->piece_arena);
    if (reader->unsearched.size > 0)
        return search_item(reader, error);
    if (reader->patterns.size > 0)
        return next_patterns(reader, error);
    for (size_t seen = 0;
         seen < SKIP_SIZE && reader->gathered.size < PIECE_SIZE && !cw_update_is_done(reader);) {
        if (reader->items.size == 0) {
            reader->announcing = true;
            reader->items = reader->whole;
        }
        cw_span rest = reader->items;
        field next;
        if (!take_field(&rest, &next))
            return malformed(error);
        bool due = next.tag == (reader->announcing ? TAG_ANNOUNCEMENT : TAG_WITHDRAWAL);
        bool large = due && next.value.size > PIECE_SIZE;
        if (large && reader->gathered.size > 0)
            break;
        reader->items = rest;
        if (large) {
            reader->patterns = reader->unsearched = next.value;
            return search_item(reader, error);
        }
        if (due)
            append(&reader->gathered, next.whole);
        seen += next.whole.size;
    }
    return decode(reader, &dtn__peering__v1__route_update__descriptor, &reader->piece_arena, error);
}

void cw_update_free(cw_update_reader *reader)
{
    free(reader->merged.data);
    free(reader->gathered.data);
    cw_arena_free(&reader->message_arena);
    cw_arena_free(&reader->item_arena);
    cw_arena_free(&reader->piece_arena);
    *reader = (cw_update_reader){0};
}
