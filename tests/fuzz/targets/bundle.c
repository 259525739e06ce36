/*
 * The input is a fragment size and then bundles. Their CRCs are corrected, and each that is
 * accepted is forwarded, reported on, fragmented and reassembled. Those that are fragments are also
 * reassembled with one another.
 */
#include "bundle/forward.h"
#include "bundle/fragment.h"
#include "bundle/reassembly.h"
#include "bundle/report.h"
#include "tests/fuzz/fuzz.h"

enum {
    OPTIONS = CW_PARSE_ALLOW_UNPROTECTED_PRIMARY,
    FRAGMENTS_MAX = 16,
};

static const cw_eid node = {.scheme = CW_EID_IPN, .ipn = {7, 7, 0}};

/* The CRC is the last thing in its block, but for the break that ends an indefinite array. */
static void mend_crc(cw_crc_type type, cw_span block)
{
    if (type == CW_CRC_NONE)
        return;
    size_t size = cw_crc_size(type);
    uint8_t *field = (uint8_t *)block.data + block.size - size - (block.data[0] == 0x9f);
    memset(field, 0, size);
    for (uint32_t crc = cw_crc(type, 0, block); size--; crc >>= 8)
        field[size] = (uint8_t)crc;
}

static bool parse_mended(cw_buffer *bytes, cw_bundle *bundle)
{
    cw_error error;
    cw_bundle_parse(cw_buffer_span(bytes), 0, bundle, &error);
    if (!cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_TRUSTED, bundle, &error))
        return false;
    mend_crc(bundle->primary.crc, bundle->primary_bytes);
    for (size_t i = 0; i < bundle->block_count; i++)
        mend_crc(bundle->blocks[i].crc, bundle->blocks[i].bytes);
    REQUIRE(cw_bundle_parse(cw_buffer_span(bytes), OPTIONS, bundle, NULL));
    return true;
}

static void require_valid(const cw_buffer *bytes, cw_bundle *bundle)
{
    cw_error error;
    REQUIRE(bytes);
    if (!cw_bundle_parse(cw_buffer_span(bytes), OPTIONS, bundle, &error))
        fuzz_fail(__FILE__, __LINE__, error.message);
}

static bool same_id(cw_bundle_id a, cw_bundle_id b)
{
    cw_bundle_key first = cw_bundle_id_key(&a), second = cw_bundle_id_key(&b);
    return memcmp(&first, &second, sizeof first) == 0;
}

static void check_forwarding(const cw_bundle *bundle)
{
    if (cw_bundle_out_of_hops(bundle))
        return;
    cw_hop hop = {.node = &node, .dwell = CW_SECOND};
    cw_chain chain;
    size_t needed = cw_bundle_forward(bundle, &hop, NULL, 0, &chain);
    cw_buffer *room = cw_buffer_new(needed), *bytes = cw_buffer_new(chain.size);
    REQUIRE(cw_bundle_forward(bundle, &hop, room->data, needed, &chain) == needed);
    REQUIRE(chain.size == bytes->capacity);
    cw_chain_read(&chain, 0, bytes->data, bytes->size = chain.size);

    cw_bundle next;
    require_valid(bytes, &next);
    REQUIRE(cw_span_equal(next.primary_bytes, bundle->primary_bytes));
    REQUIRE(cw_span_equal(next.payload, bundle->payload));
    REQUIRE(next.priority == bundle->priority);
    REQUIRE(cw_bundle_expiry(&next, CW_DAY) <= cw_bundle_expiry(bundle, CW_DAY));
    if (bundle->has_hop_count && !bundle->has_security)
        REQUIRE(next.hop_count == bundle->hop_count + 1);
    cw_buffer_release(room);
    cw_buffer_release(bytes);
}

static void check_report(const cw_report *report)
{
    cw_bundle_plan plan = {.destination = node, .source = node, .created = {1}, .lifetime = 1};
    cw_buffer *bytes = cw_report_build(report, &plan);
    cw_bundle carrier;
    cw_report again;
    require_valid(bytes, &carrier);
    REQUIRE(cw_report_parse(carrier.payload, &again, NULL));
    REQUIRE(again.reason == report->reason && same_id(again.subject, report->subject));
    cw_buffer_release(bytes);
}

static void check_reports(const cw_bundle *bundle)
{
    cw_report report = cw_report_about(bundle, CW_STATUS_DELETED, CW_REASON_EXPIRED, CW_DAY);
    if (cw_report_wanted(bundle, CW_STATUS_DELETED))
        check_report(&report);
    if (cw_report_parse(bundle->payload, &report, NULL))
        check_report(&report);
}

static void check_fragmenting(const cw_bundle *bundle, size_t limit)
{
    if (bundle->bytes.size <= limit || !cw_fragment_possible(bundle, limit, NULL))
        return;
    cw_reassembly *reassembly = cw_reassembly_new();
    cw_bundle part;
    size_t offset = 0;
    for (size_t count = 0; offset < bundle->payload.size && count < FRAGMENTS_MAX; count++) {
        size_t start = offset;
        cw_buffer *bytes = cw_fragment_next(bundle, limit, &offset, bundle->payload.size, NULL);
        require_valid(bytes, &part);
        REQUIRE(bytes->size <= limit && offset > start);
        REQUIRE(part.primary.fragment_offset == bundle->primary.fragment_offset + start);
        REQUIRE(
            cw_span_equal(part.payload, (cw_span){bundle->payload.data + start, offset - start}));
        REQUIRE(cw_reassembly_add(reassembly, &part, NULL) == CW_REASSEMBLY_ADDED);
        cw_buffer_release(bytes);
    }
    if (!cw_bundle_is_fragment(bundle) && offset == bundle->payload.size) {
        REQUIRE(cw_reassembly_complete(reassembly));
        cw_buffer *whole = cw_reassembly_build(reassembly);
        require_valid(whole, &part);
        REQUIRE(cw_span_equal(part.payload, bundle->payload));
        REQUIRE(same_id(cw_bundle_id_of(&part), cw_bundle_id_of(bundle)));
        cw_buffer_release(whole);
    }
    cw_reassembly_free(reassembly);
}

/* This model of reassembly keeps each byte, and whether it has arrived. */
typedef struct model {
    uint8_t bytes[8192];
    bool known[8192];
    size_t missing, total, received;
} model;

static bool conflicts(const model *plain, const cw_bundle *fragment)
{
    if (!plain->received)
        return false;
    if (fragment->primary.total_length != plain->total)
        return true;
    size_t offset = fragment->primary.fragment_offset;
    for (size_t i = 0; i < fragment->payload.size; i++)
        if (plain->known[offset + i] && plain->bytes[offset + i] != fragment->payload.data[i])
            return true;
    return false;
}

static void gather(cw_reassembly *reassembly, model *plain, const cw_bundle *fragment)
{
    if (cw_reassembly_complete(reassembly))
        return;
    bool added = cw_reassembly_add(reassembly, fragment, NULL) == CW_REASSEMBLY_ADDED;
    if (plain->total <= sizeof plain->bytes)
        REQUIRE(added == !conflicts(plain, fragment));
    if (!added)
        return;
    if (!plain->received)
        plain->missing = plain->total = fragment->primary.total_length;
    plain->received += fragment->bytes.size;
    REQUIRE(cw_reassembly_memory(reassembly) <= 16 * plain->received + 4096);
    if (plain->total > sizeof plain->bytes)
        return;
    for (size_t i = 0, at = fragment->primary.fragment_offset; i < fragment->payload.size;
         i++, at++)
        if (!plain->known[at]) {
            plain->known[at] = true;
            plain->bytes[at] = fragment->payload.data[i];
            plain->missing--;
        }
    REQUIRE(cw_reassembly_complete(reassembly) == !plain->missing);
    if (plain->missing)
        return;
    cw_buffer *bytes = cw_reassembly_build(reassembly);
    cw_bundle whole;
    require_valid(bytes, &whole);
    REQUIRE(cw_span_equal(whole.payload, (cw_span){plain->bytes, plain->total}));
    cw_buffer_release(bytes);
    *plain = (model){0};
}

FUZZ(bundle)
{
    size_t limit = fuzz_number(&input, 2);
    cw_reassembly *reassembly = cw_reassembly_new();
    model plain = {0};
    for (cw_buffer *piece = NULL; fuzz_next(&input, &piece);) {
        cw_bundle bundle;
        cw_error error;
        if (!parse_mended(piece, &bundle))
            continue;
        cw_bundle_may_enter(&bundle, true, &error);
        cw_bundle_may_leave(&bundle, true, &error);
        check_forwarding(&bundle);
        check_reports(&bundle);
        check_fragmenting(&bundle, limit);
        if (cw_bundle_is_fragment(&bundle))
            gather(reassembly, &plain, &bundle);
    }
    cw_reassembly_free(reassembly);
}
