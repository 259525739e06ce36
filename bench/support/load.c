#include "bench/support/load.h"

#include "base/memory.h"
#include "base/random.h"
#include "bench/support/words.h"

static cw_eid eid_of(const char *text)
{
    cw_eid eid = {0};
    if (!text || !cw_eid_parse(text, strlen(text), &eid, NULL) || eid.scheme != CW_EID_IPN)
        bench_die(text ? text : "from= and to=", "expected an ipn EID");
    return eid;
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
    uint8_t *payload = cw_alloc(payload_size);
    cw_random_bytes(payload, payload_size);
    load->model = cw_bundle_build(&load->plan, (cw_span){payload, payload_size});
    free(payload);

    cw_bundle model;
    if (!load->model || !cw_bundle_parse(cw_buffer_span(load->model), 0, &model, NULL))
        bench_die("size", "no memory for such a bundle");
    load->rest = cw_span_after(model.bytes, 1 + model.primary_bytes.size);
}

static cw_span write_head(const cw_bundle_plan *plan, uint8_t *out, size_t capacity)
{
    enum {
        PRIMARY_ITEMS = 9,
        CRC_SIZE = 4
    };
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

void bench_load_next(bench_load *load, bench_bundle *outgoing, uint64_t stamp)
{
    cw_bundle_plan plan = load->plan;
    plan.created.sequence = stamp ? stamp : load->made;
    plan.destination.ipn.node += (uint32_t)(load->made++ % load->nodes);
    outgoing->outgoing.priority = plan.priority;
    outgoing->outgoing.bytes =
        cw_chain_of(write_head(&plan, outgoing->head, sizeof outgoing->head));
    cw_chain_add(&outgoing->outgoing.bytes, load->rest);
}
