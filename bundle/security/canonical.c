#include "bundle/security/canonical.h"

#include "bundle/format.h"

enum {
    ASSIGNED_BLOCK_FLAGS = CW_BLOCK_REPLICATE | CW_BLOCK_ELSE_REPORT | CW_BLOCK_ELSE_DELETE_BUNDLE |
                           CW_BLOCK_ELSE_DISCARD,
    MAJOR_TYPE = 0xe0,
    TEXT = 0x60,
};

/* A parsed primary block has only numbers, text and short arrays, nested two deep. */
static void copy_in_shortest_form(cw_cbor_reader *reader, cw_cbor_writer *writer)
{
    uint8_t major_type = reader->rest.data[0] & MAJOR_TYPE;
    if (major_type == CW_CBOR_ARRAY) {
        cw_cbor_array array = cw_cbor_open(reader);
        cw_cbor_begin_array(writer, (unsigned)array.count);
        for (size_t i = 0; i < array.count; i++)
            copy_in_shortest_form(reader, writer);
        cw_cbor_close(reader, array);
    } else if (major_type == TEXT) {
        cw_span text = cw_cbor_read_text(reader);
        cw_cbor_begin_text(writer, text.size);
        cw_cbor_write_raw(writer, text);
    } else {
        cw_cbor_write_uint(writer, cw_cbor_read_uint(reader));
    }
}

static void write_primary(cw_cbor_writer *writer, cw_primary_form primary)
{
    const cw_bundle *bundle = primary.bundle;
    size_t start = cw_primary_begin(writer, bundle->primary.flags, primary.crc);
    for (cw_cbor_reader core = {.rest = bundle->primary_core}; core.rest.size && !core.problem;)
        copy_in_shortest_form(&core, writer);
    cw_block_end(writer, start, primary.crc);
}

static void write_header(cw_cbor_writer *writer, const cw_block *block)
{
    cw_cbor_write_uint(writer, block->type);
    cw_cbor_write_uint(writer, block->number);
    cw_cbor_write_uint(writer, block->flags & ASSIGNED_BLOCK_FLAGS);
}

static cw_cbor_writer writer_of(cw_canonical *room)
{
    return (cw_cbor_writer){.data = room->bytes, .capacity = sizeof room->bytes};
}

static void write_scope(cw_cbor_writer *writer, cw_primary_form primary, unsigned scope,
                        const cw_block *target, const cw_block *security)
{
    cw_cbor_write_uint(writer, scope);
    if (target && scope & CW_SCOPE_PRIMARY)
        write_primary(writer, primary);
    if (target && scope & CW_SCOPE_TARGET_HEADER)
        write_header(writer, target);
    if (scope & CW_SCOPE_SECURITY_HEADER)
        write_header(writer, security);
}

cw_span cw_canonical_primary(cw_primary_form primary, cw_canonical *room)
{
    cw_cbor_writer writer = writer_of(room);
    write_primary(&writer, primary);
    return cw_cbor_written(&writer);
}

cw_span cw_canonical_aad(cw_primary_form primary, unsigned scope, const cw_block *target,
                         const cw_block *bcb, cw_canonical *room)
{
    cw_cbor_writer writer = writer_of(room);
    write_scope(&writer, primary, scope, target, bcb);
    return cw_cbor_written(&writer);
}

cw_span cw_canonical_ippt(cw_primary_form primary, unsigned scope, const cw_block *target,
                          const cw_block *bib, cw_canonical *room)
{
    cw_cbor_writer writer = writer_of(room);
    write_scope(&writer, primary, scope, target, bib);
    if (target) {
        cw_cbor_begin_bytes(&writer, target->data.size);
    } else {
        /* As a target, the primary block is in a byte string, as in the RFC's example A.3. */
        cw_canonical other;
        cw_span bytes = cw_canonical_primary(primary, &other);
        cw_cbor_begin_bytes(&writer, bytes.size);
        cw_cbor_write_raw(&writer, bytes);
    }
    return cw_cbor_written(&writer);
}
