#include "bundle/format.h"

size_t cw_primary_begin(cw_cbor_writer *writer, uint64_t flags, cw_crc_type crc)
{
    size_t start = writer->size;
    cw_cbor_begin_array(writer, cw_primary_items(flags, crc));
    cw_cbor_write_uint(writer, CW_BUNDLE_VERSION);
    cw_cbor_write_uint(writer, flags);
    cw_cbor_write_uint(writer, crc);
    return start;
}

size_t cw_block_begin(cw_cbor_writer *writer, const cw_block *header, size_t data_size)
{
    size_t start = writer->size;
    cw_cbor_begin_array(writer, cw_block_items(header->crc));
    cw_cbor_write_uint(writer, header->type);
    cw_cbor_write_uint(writer, header->number);
    cw_cbor_write_uint(writer, header->flags);
    cw_cbor_write_uint(writer, header->crc);
    if (header->tagged) {
        cw_cbor_write_byte(writer, CW_CBOR_ONE_BYTE_TAG);
        cw_cbor_write_byte(writer, CW_CBOR_EMBEDDED_ITEM);
    }
    cw_cbor_begin_bytes(writer, data_size);
    return start;
}

void cw_block_end(cw_cbor_writer *writer, size_t start, cw_crc_type crc)
{
    if (!crc)
        return;
    size_t size = cw_crc_size(crc);
    cw_cbor_begin_bytes(writer, size);
    for (size_t i = 0; i < size; i++)
        cw_cbor_write_byte(writer, 0);
    if (!cw_cbor_fits(writer))
        return;
    uint32_t value = cw_crc(crc, 0, cw_span_after(cw_cbor_written(writer), start));
    uint8_t *field = writer->data + writer->size - size;
    if (crc == CW_CRC_16)
        cw_store_be16(field, (uint16_t)value);
    else
        cw_store_be32(field, value);
}

void cw_block_write(cw_cbor_writer *writer, const cw_block *header, cw_span data)
{
    size_t start = cw_block_begin(writer, header, data.size);
    cw_cbor_write_raw(writer, data);
    cw_block_end(writer, start, header->crc);
}

void cw_block_rewrite(cw_cbor_writer *writer, const cw_block *block, uint64_t number, cw_span data)
{
    cw_block header = *block;
    header.number = number;
    cw_block_write(writer, &header, data);
}

void cw_block_copy(cw_cbor_writer *writer, const cw_block *block, uint64_t number)
{
    if (number == block->number)
        cw_cbor_write_raw(writer, block->bytes);
    else
        cw_block_rewrite(writer, block, number, block->data);
}

void cw_pair_write(cw_cbor_writer *writer, uint64_t first, uint64_t second)
{
    cw_cbor_begin_array(writer, 2);
    cw_cbor_write_uint(writer, first);
    cw_cbor_write_uint(writer, second);
}

cw_buffer *cw_write_to_buffer(void (*write)(cw_cbor_writer *writer, const void *context),
                              const void *context)
{
    cw_cbor_writer writer = {0};
    write(&writer, context);
    cw_buffer *buffer = cw_buffer_new(writer.size);
    if (!buffer)
        return NULL;
    writer = (cw_cbor_writer){.data = buffer->data, .capacity = buffer->capacity};
    write(&writer, context);
    buffer->size = writer.size;
    return buffer;
}
