/*
 * The input is what an AAP2 client sends, after one byte for the size of each read. It is read in
 * pieces of that size and again in the largest pieces, and both must find the same.
 */
#include "base/table.h"
#include "gateway/apps/aap2/offer.h"
#include "tests/fuzz/fuzz.h"

enum {
    PAYLOAD_MAX = 200000,
    FIRST_ROOM = 64 << 10,
};

static const cw_forwarder node = {
    .settings.node = {.scheme = CW_EID_IPN, .ipn = {.allocator = 977000, .node = 1}}};

static void require_readable(const cw_eid *eid)
{
    cw_eid_text text = cw_aap2_format_eid(eid);
    cw_eid again;
    REQUIRE(cw_eid_parse(text.text, strlen(text.text), &again, NULL) && cw_eid_equal(eid, &again));
}

static void require_encodable(const Cw__Aap2__Call *call)
{
    static cw_aap2_reader reader;
    size_t size, at = 0, room;
    uint8_t *bytes = cw_aap2_encode(&call->base, &size);
    for (; at < size && size <= CW_AAP2_MESSAGE_MAX; at += room) {
        uint8_t *start = cw_aap2_reader_room(&reader, &room);
        REQUIRE(room <= size - at);
        memcpy(start, bytes + at, room);
        REQUIRE(cw_aap2_reader_take(&reader, room, NULL) != CW_AAP2_FAULT);
    }
    REQUIRE(!at || (reader.call && reader.call->kind_case == call->kind_case));
    cw_aap2_reader_clear(&reader);
    free(bytes);
}

/* Does with a call what a session does. Returns a digest of it. */
static uint64_t serve(cw_aap2_reader *reader, cw_eid **registered)
{
    const Cw__Aap2__Call *call = reader->call;
    cw_span payload = reader->payload ? cw_buffer_span(reader->payload) : (cw_span){0};
    cw_aap2_refusal refusal = {0};
    cw_eid eid;
    if (!cw_aap2_accept(&node, reader, *registered, &eid, &refusal)) {
        REQUIRE(refusal.status >= CW__AAP2__STATUS__FAILED && *refusal.cause.message);
        return refusal.status;
    }
    if (call->kind_case == CW__AAP2__CALL__KIND_REGISTRATION) {
        REQUIRE(cw_forwarder_is_local(&node, &eid) && !call->registration->rights);
        require_readable(&eid);
        free(*registered);
        *registered = cw_eid_clone(&eid);
        reader->expects_replies = call->registration->subscribe;
    } else if (call->kind_case == CW__AAP2__CALL__KIND_ADU) {
        REQUIRE(*registered && payload.size == call->adu->length && payload.size <= PAYLOAD_MAX);
        require_readable(&eid);
        /* The gateway encodes no unknown field, and protobuf-c cannot write each that it reads. */
        if (!call->base.n_unknown_fields)
            require_encodable(call);
    }
    return payload.size ? cw_hash(payload.data, payload.size) : call->kind_case;
}

static uint64_t read_all(cw_span input, size_t piece)
{
    cw_aap2_reader *reader = CW_NEW(cw_aap2_reader);
    reader->payload_max = PAYLOAD_MAX;
    cw_eid *registered = NULL;
    uint64_t digest = 0;
    for (cw_aap2_event event = CW_AAP2_MORE; input.size && event != CW_AAP2_FAULT;) {
        size_t size;
        uint8_t *room = cw_aap2_reader_room(reader, &size);
        REQUIRE(size > 0);
        REQUIRE(!reader->payload ||
                reader->payload->capacity <= 2 * reader->payload->size + FIRST_ROOM);
        size = CW_MIN(size, CW_MIN(piece, input.size));
        memcpy(room, input.data, size);
        input = cw_span_after(input, size);

        cw_error error = {""};
        event = cw_aap2_reader_take(reader, size, &error);
        REQUIRE((event == CW_AAP2_FAULT) == (*error.message != '\0'));
        if (event == CW_AAP2_MORE)
            continue;
        digest = 31 * digest + input.size +
                 (event == CW_AAP2_CALL ? serve(reader, &registered) : (uint64_t)reader->status);
        cw_aap2_reader_clear(reader);
    }
    cw_aap2_reader_clear(reader);
    free(reader);
    free(registered);
    return digest;
}

FUZZ(aap2)
{
    size_t piece = 1 + fuzz_number(&input, 1);
    REQUIRE(read_all(input, piece) == read_all(input, SIZE_MAX));
}
