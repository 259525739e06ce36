#include "gateway/apps/aap2/wire.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/memory.h"

enum {
    VARINT_BITS = 7,
    VARINT_MORE = 0x80,
    LENGTH_BYTES_MAX = 5,

    /* A payload's memory follows the bytes that have come, and not the length that is claimed. */
    FIRST_ROOM = 64 << 10,
};

static void skip_payload(cw_aap2_reader *reader)
{
    cw_buffer_release(reader->payload);
    reader->payload = NULL;
    reader->skipped = true;
}

uint8_t *cw_aap2_reader_room(cw_aap2_reader *reader, size_t *size)
{
    if (reader->stage != CW_AAP2_IN_PAYLOAD) {
        bool in_length = reader->stage == CW_AAP2_IN_LENGTH;
        *size = in_length ? 1 : reader->length - reader->filled;
        return reader->message + (in_length ? 0 : reader->filled);
    }
    if (!reader->skipped &&
        !cw_buffer_make_room(&reader->payload, (size_t)CW_MIN(reader->payload_left, FIRST_ROOM)))
        skip_payload(reader);
    cw_buffer *payload = reader->payload;
    *size = (size_t)CW_MIN(reader->payload_left,
                           payload ? payload->capacity - payload->size : sizeof reader->message);
    return payload ? payload->data + payload->size : reader->message;
}

static cw_aap2_event fault(cw_error *error, const char *cause)
{
    cw_error_set(error, "%s", cause);
    return CW_AAP2_FAULT;
}

static cw_aap2_event decode_reply(cw_aap2_reader *reader, cw_error *error)
{
    Cw__Aap2__Reply *reply = cw__aap2__reply__unpack(NULL, reader->length, reader->message);
    if (!reply)
        return fault(error, "its reply is not one of AAP2");
    reader->status = reply->status;
    cw__aap2__reply__free_unpacked(reply, NULL);
    return CW_AAP2_REPLY;
}

static cw_aap2_event decode(cw_aap2_reader *reader, cw_error *error)
{
    if (reader->expects_replies)
        return decode_reply(reader, error);
    reader->call = cw__aap2__call__unpack(NULL, reader->length, reader->message);
    if (!reader->call)
        return fault(error, "its message is not one of AAP2");
    if (reader->call->kind_case != CW__AAP2__CALL__KIND_ADU || !reader->call->adu->length)
        return CW_AAP2_CALL;
    reader->stage = CW_AAP2_IN_PAYLOAD;
    reader->payload_left = reader->call->adu->length;
    reader->skipped = reader->payload_left > reader->payload_max;
    return CW_AAP2_MORE;
}

static cw_aap2_event take_length(cw_aap2_reader *reader, cw_error *error)
{
    uint8_t byte = reader->message[0];
    uint64_t length = reader->length | (uint64_t)(byte & (VARINT_MORE - 1))
                                           << VARINT_BITS * reader->filled++;
    if (length > CW_AAP2_MESSAGE_MAX || (byte & VARINT_MORE && reader->filled == LENGTH_BYTES_MAX))
        return fault(error, "its message is longer than 16 KiB, or is not one of AAP2");
    reader->length = (size_t)length;
    if (byte & VARINT_MORE)
        return CW_AAP2_MORE;
    reader->stage = CW_AAP2_IN_MESSAGE;
    reader->filled = 0;
    return length ? CW_AAP2_MORE : decode(reader, error);
}

cw_aap2_event cw_aap2_reader_take(cw_aap2_reader *reader, size_t count, cw_error *error)
{
    if (!count)
        return CW_AAP2_MORE;
    if (reader->stage == CW_AAP2_IN_LENGTH)
        return take_length(reader, error);
    if (reader->stage == CW_AAP2_IN_MESSAGE)
        return (reader->filled += count) < reader->length ? CW_AAP2_MORE : decode(reader, error);
    if (reader->payload)
        reader->payload->size += count;
    return (reader->payload_left -= count) ? CW_AAP2_MORE : CW_AAP2_CALL;
}

void cw_aap2_reader_clear(cw_aap2_reader *reader)
{
    if (reader->call)
        cw__aap2__call__free_unpacked(reader->call, NULL);
    cw_buffer_release(reader->payload);
    reader->call = NULL;
    reader->payload = NULL;
    reader->skipped = false;
    reader->stage = CW_AAP2_IN_LENGTH;
    reader->length = reader->filled = 0;
}

uint8_t *cw_aap2_encode(const ProtobufCMessage *message, size_t *size)
{
    size_t length = protobuf_c_message_get_packed_size(message), at = 0;
    uint8_t *bytes = cw_alloc(LENGTH_BYTES_MAX + length);
    for (; length >= VARINT_MORE; length >>= VARINT_BITS)
        bytes[at++] = (uint8_t)(length | VARINT_MORE);
    bytes[at++] = (uint8_t)length;
    *size = at + protobuf_c_message_pack(message, bytes + at);
    return bytes;
}

cw_eid_text cw_aap2_format_eid(const cw_eid *eid)
{
    cw_eid_text out = cw_eid_format(eid);
    if (eid->scheme == CW_EID_IPN)
        snprintf(out.text, sizeof out.text, "ipn:%" PRIu64 ".%" PRIu64, cw_eid_packed_node(eid),
                 eid->ipn.service);
    return out;
}
