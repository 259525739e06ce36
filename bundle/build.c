#include "bundle/build.h"

#include "bundle/format.h"

typedef struct new_bundle {
    const cw_bundle_plan *plan;
    cw_span payload;
} new_bundle;

static uint64_t lawful_flags(const cw_bundle_plan *plan)
{
    uint64_t flags = plan->flags & ~(uint64_t)CW_BUNDLE_IS_FRAGMENT;
    bool anonymous = cw_eid_is_null(&plan->source);
    if (anonymous)
        flags |= CW_BUNDLE_DO_NOT_FRAGMENT;
    if (anonymous || flags & CW_BUNDLE_IS_ADMIN_RECORD)
        flags &= ~(uint64_t)CW_BUNDLE_REPORT_ANY;
    return flags;
}

static void write_primary(cw_cbor_writer *writer, const cw_bundle_plan *plan)
{
    size_t start = cw_primary_begin(writer, lawful_flags(plan), CW_CRC_32C);
    cw_eid_write(writer, &plan->destination, plan->encoding);
    cw_eid_write(writer, &plan->source, plan->encoding);
    cw_eid_write(writer, &plan->report_to, plan->encoding);
    cw_pair_write(writer, plan->created.time, plan->created.sequence);
    cw_cbor_write_uint(writer, plan->lifetime);
    cw_block_end(writer, start, CW_CRC_32C);
}

static const cw_block *next_block(cw_block *header, uint64_t type)
{
    header->type = type;
    header->number++;
    return header;
}

static void write_extensions(cw_cbor_writer *writer, const cw_bundle_plan *plan)
{
    cw_block header = {.number = 1, .flags = CW_BLOCK_REPLICATE, .crc = CW_CRC_32C};
    if (plan->priority != CW_PRIORITY_NORMAL) {
        const uint8_t service[] = {CW_CBOR_ARRAY | 4, 0, (uint8_t)plan->priority, 0, 0};
        cw_block_write(writer, next_block(&header, CW_BLOCK_PRIORITY),
                       (cw_span){service, sizeof service});
    }
    if (plan->hop_limit) {
        uint8_t room[1 + 2 * CW_CBOR_HEAD_MAX];
        cw_cbor_writer hops = {.data = room, .capacity = sizeof room};
        cw_pair_write(&hops, plan->hop_limit, 0);
        cw_block_write(writer, next_block(&header, CW_BLOCK_HOP_COUNT), cw_cbor_written(&hops));
    }
    if (!plan->created.time) {
        const uint8_t age = 0;
        cw_block_write(writer, next_block(&header, CW_BLOCK_AGE), (cw_span){&age, sizeof age});
    }
}

/* Writes all that comes before the payload's bytes. Returns where the payload block starts. */
static size_t write_front(cw_cbor_writer *writer, const cw_bundle_plan *plan, size_t payload_size)
{
    static const cw_block payload = {.type = CW_BLOCK_PAYLOAD, .number = 1, .crc = CW_CRC_32C};
    cw_cbor_write_byte(writer, CW_CBOR_INDEFINITE_ARRAY);
    write_primary(writer, plan);
    write_extensions(writer, plan);
    return cw_block_begin(writer, &payload, payload_size);
}

static void write_back(cw_cbor_writer *writer, size_t payload_block)
{
    cw_block_end(writer, payload_block, CW_CRC_32C);
    cw_cbor_write_byte(writer, CW_CBOR_BREAK);
}

static void write_bundle(cw_cbor_writer *writer, const void *context)
{
    const new_bundle *bundle = context;
    size_t payload_block = write_front(writer, bundle->plan, bundle->payload.size);
    cw_cbor_write_raw(writer, bundle->payload);
    write_back(writer, payload_block);
}

cw_buffer *cw_bundle_build(const cw_bundle_plan *plan, cw_span payload)
{
    return cw_write_to_buffer(write_bundle, &(new_bundle){plan, payload});
}

cw_buffer *cw_bundle_build_around(const cw_bundle_plan *plan, cw_buffer *payload)
{
    size_t size = payload ? payload->size : 0;
    cw_cbor_writer writer = {0};
    size_t payload_block = write_front(&writer, plan, size), front = writer.size;
    write_back(&writer, payload_block);
    if (!cw_buffer_reserve(&payload, writer.size + size)) {
        cw_buffer_release(payload);
        return NULL;
    }
    memmove(payload->data + front, payload->data, size);
    writer = (cw_cbor_writer){.data = payload->data, .capacity = payload->capacity};
    write_front(&writer, plan, size);
    writer.size += size;
    write_back(&writer, payload_block);
    payload->size = writer.size;
    return payload;
}
