#include "bench/support/load.h"

#include "base/memory.h"
#include "bench/support/words.h"

enum {
    PRIMARY_ITEMS = 9,
    BLOCK_ITEMS = 6,
    CRC_SIZE = 4,
    SHAPE_STRIDE = 64,
};

static const size_t mixed_sizes[BENCH_SHAPES] = {
    100, 100, 100, 200, 300, 500, 1000, 1000, 1000, 1500, 2000, 4000, 8000, 16000, 30000, 100000};

/* This is SplitMix64's output function: a random number that both ends can work out. */
static uint64_t scramble(uint64_t value)
{
    value = (value + 1) * 0x9e3779b97f4a7c15;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return value ^ value >> 31;
}

cw_span bench_pattern(size_t size)
{
    static uint8_t *bytes;
    static size_t filled;
    if (filled < size) {
        bytes = cw_resize(bytes, size + sizeof(uint64_t), 1);
        for (; filled < size; filled += sizeof(uint64_t))
            cw_store_be64(bytes + filled, scramble(filled));
    }
    return (cw_span){bytes, filled};
}

static cw_span pattern_for(size_t payload_size)
{
    return bench_pattern(payload_size + (size_t)BENCH_SHAPES * SHAPE_STRIDE);
}

static cw_span body_of_shape(size_t shape, size_t payload_size)
{
    return (cw_span){pattern_for(payload_size).data + shape * SHAPE_STRIDE,
                     payload_size - BENCH_STAMP_SIZE};
}

cw_span bench_body(uint64_t sequence, size_t payload_size)
{
    return body_of_shape(scramble(sequence) % BENCH_SHAPES, payload_size);
}

static void write_stamp(uint8_t *out, bench_stamp stamp)
{
    cw_store_be64(out, stamp.sequence << 1 | stamp.is_last);
    cw_store_be32(out + 8, stamp.node);
    cw_store_be32(out + 12, stamp.size);
}

bench_stamp bench_stamp_read(const uint8_t *bytes)
{
    uint64_t first = cw_load_be64(bytes);
    return (bench_stamp){first >> 1, cw_load_be32(bytes + 8), cw_load_be32(bytes + 12), first & 1};
}

static cw_eid eid_of(const char *text)
{
    cw_eid eid = {0};
    if (!text || !cw_eid_parse(text, strlen(text), &eid, NULL) || eid.scheme != CW_EID_IPN)
        bench_die(text ? text : "from= and to=", "expected an ipn EID");
    return eid;
}

static void make_shape(bench_shape *shape, cw_span extensions, cw_span body)
{
    cw_cbor_writer writer = {.data = shape->blocks, .capacity = sizeof shape->blocks};
    cw_cbor_write_raw(&writer, extensions);
    cw_cbor_begin_array(&writer, BLOCK_ITEMS);
    cw_cbor_write_uint(&writer, CW_BLOCK_PAYLOAD);
    cw_cbor_write_uint(&writer, 1); /* its number */
    cw_cbor_write_uint(&writer, 0); /* its flags */
    cw_cbor_write_uint(&writer, CW_CRC_32C);
    cw_cbor_begin_bytes(&writer, body.size + BENCH_STAMP_SIZE);

    cw_span blocks = cw_cbor_written(&writer);
    uint32_t crc = cw_crc(CW_CRC_32C, 0, cw_span_after(blocks, extensions.size));
    shape->body = body;
    shape->blocks_size = blocks.size;
    shape->crc = cw_crc(CW_CRC_32C, crc, body);
}

void bench_load_init(bench_load *load, const char *from, const char *to, uint32_t nodes,
                     size_t payload_size, cw_priority priority)
{
    *load = (bench_load){
        .plan = {.source = eid_of(from),
                 .destination = eid_of(to),
                 .created.time = cw_dtn_time_from(cw_time_now()),
                 .lifetime = CW_DAY / CW_MILLISECOND,
                 .priority = priority,
                 .encoding = CW_IPN_TWO_ELEMENT},
        .nodes = nodes,
    };
    bool mixed = payload_size == BENCH_MIXED;
    if (!mixed && payload_size < BENCH_STAMP_SIZE)
        bench_die("size", "a payload has at least 16 bytes");
    pattern_for(mixed ? mixed_sizes[BENCH_SHAPES - 1] : payload_size);

    cw_buffer *empty = cw_bundle_build(&load->plan, (cw_span){0});
    cw_bundle model;
    if (!empty || !cw_bundle_parse(cw_buffer_span(empty), 0, &model, NULL))
        bench_die("from= and to=", "they make no valid bundle");
    const uint8_t *first = model.blocks[0].bytes.data;
    cw_span extensions = {first, (size_t)(cw_bundle_payload_block(&model)->bytes.data - first)};
    for (size_t i = 0; i < BENCH_SHAPES; i++)
        make_shape(&load->shapes[i], extensions,
                   body_of_shape(i, mixed ? mixed_sizes[i] : payload_size));
    cw_buffer_release(empty);
}

void bench_load_from_words(bench_load *load, char **argv)
{
    const char *size = bench_word(argv, "size");
    bool mixed = size && strcmp(size, "mixed") == 0;
    bench_load_init(load, bench_word(argv, "from"), bench_word(argv, "to"),
                    (uint32_t)bench_size(argv, "nodes", 1),
                    mixed ? BENCH_MIXED : cw_saturate_size(bench_size(argv, "size", 1000)),
                    CW_PRIORITY_NORMAL);
}

static cw_span write_head(const cw_bundle_plan *plan, uint8_t *out, size_t capacity)
{
    cw_cbor_writer writer = {.data = out, .capacity = capacity};
    cw_cbor_write_byte(&writer, CW_CBOR_INDEFINITE_ARRAY);
    cw_cbor_begin_array(&writer, PRIMARY_ITEMS);
    cw_cbor_write_uint(&writer, CW_BUNDLE_VERSION);
    cw_cbor_write_uint(&writer, plan->flags);
    cw_cbor_write_uint(&writer, CW_CRC_32C);
    cw_eid_write(&writer, &plan->destination, plan->encoding);
    cw_eid_write(&writer, &plan->source, plan->encoding);
    cw_eid_write(&writer, &plan->report_to, plan->encoding);
    cw_cbor_begin_array(&writer, 2);
    cw_cbor_write_uint(&writer, plan->created.time);
    cw_cbor_write_uint(&writer, plan->created.sequence);
    cw_cbor_write_uint(&writer, plan->lifetime);
    cw_cbor_begin_bytes(&writer, CRC_SIZE);
    cw_cbor_write_raw(&writer, (cw_span){(const uint8_t[CRC_SIZE]){0}, CRC_SIZE});

    cw_span head = cw_cbor_written(&writer);
    cw_store_be32(out + head.size - CRC_SIZE, cw_crc(CW_CRC_32C, 0, cw_span_after(head, 1)));
    return head;
}

static cw_span write_tail(const bench_shape *shape, bench_stamp stamp, uint8_t *out)
{
    static const uint8_t ending[] = {0x44, 0, 0, 0, 0, 0xff}; /* an empty CRC, and the break */
    cw_span tail = {out, BENCH_STAMP_SIZE + sizeof ending};
    write_stamp(out, stamp);
    memcpy(out + BENCH_STAMP_SIZE, ending, sizeof ending);
    cw_store_be32(out + BENCH_STAMP_SIZE + 1,
                  cw_crc(CW_CRC_32C, shape->crc, (cw_span){out, tail.size - 1}));
    return tail;
}

void bench_load_next(bench_load *load, bench_bundle *bundle, uint64_t sequence, bool is_last)
{
    uint64_t chance = scramble(sequence);
    const bench_shape *shape = &load->shapes[chance % BENCH_SHAPES];
    cw_bundle_plan plan = load->plan;
    plan.created.sequence = sequence;
    plan.destination.ipn.node += (uint32_t)((chance >> 32) * load->nodes >> 32);
    bench_stamp stamp = {sequence, plan.destination.ipn.node,
                         (uint32_t)shape->body.size + BENCH_STAMP_SIZE, is_last};

    cw_span head = write_head(&plan, bundle->head, sizeof bundle->head - sizeof shape->blocks);
    memcpy(bundle->head + head.size, shape->blocks, sizeof shape->blocks);
    head.size += shape->blocks_size;
    bundle->outgoing.priority = plan.priority;
    bundle->outgoing.bytes = (cw_chain){
        .parts = {head, shape->body, write_tail(shape, stamp, bundle->tail)},
        .count = 3,
        .size = head.size + shape->body.size + sizeof bundle->tail,
    };
    load->made++;
    load->payload_bytes += stamp.size;
}
