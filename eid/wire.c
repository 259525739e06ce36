#include "eid/wire.h"

static bool read_ipn(cw_cbor_reader *reader, cw_eid *eid)
{
    cw_cbor_array ssp = cw_cbor_open(reader);
    if (ssp.count != 2 && ssp.count != 3)
        cw_cbor_refuse(reader, "an ipn EID has two or three numbers");
    uint64_t packed = cw_cbor_read_uint(reader);
    if (ssp.count == 3) {
        uint64_t node = cw_cbor_read_uint(reader);
        if (packed > UINT32_MAX || node > UINT32_MAX)
            cw_cbor_refuse(reader, "an ipn allocator or node does not fit 32 bits");
        packed = packed << 32 | node;
    }
    uint64_t service = cw_cbor_read_uint(reader);
    if (packed) { /* Building it elsewhere and copying it here would stall the processor. */
        eid->scheme = CW_EID_IPN;
        eid->ipn.allocator = (uint32_t)(packed >> 32);
        eid->ipn.node = (uint32_t)packed;
        eid->ipn.service = service;
    }
    cw_cbor_close(reader, ssp);
    return ssp.count == 3;
}

static void read_dtn(cw_cbor_reader *reader, cw_eid *eid)
{
    if (cw_cbor_accept(reader, 0))
        return;
    cw_span ssp = cw_cbor_read_text(reader);
    const char *problem = cw_eid_parse_dtn_ssp((const char *)ssp.data, ssp.size, eid);
    if (problem)
        cw_cbor_refuse(reader, problem);
}

bool cw_eid_read(cw_cbor_reader *reader, cw_eid *eid)
{
    *eid = (cw_eid){0};
    bool three_element = false;
    cw_cbor_array pair = cw_cbor_open_exactly(reader, 2, "an EID is an array of two items");
    uint64_t scheme = cw_cbor_read_uint(reader);
    if (scheme == CW_EID_IPN)
        three_element = read_ipn(reader, eid);
    else if (scheme == CW_EID_DTN)
        read_dtn(reader, eid);
    else
        cw_cbor_refuse(reader, "an EID's scheme is neither dtn nor ipn");
    cw_cbor_close(reader, pair);
    return three_element;
}

static void write_ipn(cw_cbor_writer *writer, const cw_eid *eid, cw_ipn_encoding encoding)
{
    if (eid->ipn.allocator == 0 || encoding == CW_IPN_TWO_ELEMENT) {
        cw_cbor_begin_array(writer, 2);
        cw_cbor_write_uint(writer, (uint64_t)eid->ipn.allocator << 32 | eid->ipn.node);
    } else {
        cw_cbor_begin_array(writer, 3);
        cw_cbor_write_uint(writer, eid->ipn.allocator);
        cw_cbor_write_uint(writer, eid->ipn.node);
    }
    cw_cbor_write_uint(writer, eid->ipn.service);
}

static void write_dtn(cw_cbor_writer *writer, const cw_eid *eid)
{
    cw_span authority = {(const uint8_t *)eid->dtn.authority, eid->dtn.authority_length};
    cw_span demux = {(const uint8_t *)eid->dtn.demux, eid->dtn.demux_length};
    cw_cbor_begin_text(writer, strlen("///") + authority.size + demux.size);
    cw_cbor_write_raw(writer, (cw_span){(const uint8_t *)"//", 2});
    cw_cbor_write_raw(writer, authority);
    cw_cbor_write_byte(writer, '/');
    cw_cbor_write_raw(writer, demux);
}

void cw_eid_write(cw_cbor_writer *writer, const cw_eid *eid, cw_ipn_encoding encoding)
{
    cw_cbor_begin_array(writer, 2);
    cw_cbor_write_uint(writer, eid->scheme == CW_EID_IPN ? CW_EID_IPN : CW_EID_DTN);
    if (eid->scheme == CW_EID_IPN)
        write_ipn(writer, eid, encoding);
    else if (eid->scheme == CW_EID_DTN)
        write_dtn(writer, eid);
    else
        cw_cbor_write_uint(writer, 0);
}

bool cw_eid_decode(cw_span bytes, cw_eid *eid, cw_error *error)
{
    cw_cbor_reader reader = {.rest = bytes};
    cw_eid_read(&reader, eid);
    return cw_cbor_finish(&reader) || cw_fail(error, "not a valid EID: %s", reader.problem);
}

size_t cw_eid_encode(const cw_eid *eid, cw_ipn_encoding encoding, uint8_t out[CW_EID_CBOR_MAX])
{
    cw_cbor_writer writer = {.data = out, .capacity = CW_EID_CBOR_MAX};
    cw_eid_write(&writer, eid, encoding);
    return writer.size;
}
