#include "bundle/security/edit.h"

#include "bundle/format.h"

void cw_edit_begin(cw_edit *edit, const cw_bundle *bundle)
{
    *edit =
        (cw_edit){bundle, bundle->primary.crc, bundle->numbers_taken, .count = bundle->block_count};
    memcpy(edit->blocks, bundle->blocks, bundle->block_count * sizeof *bundle->blocks);
}

cw_block *cw_edit_block(cw_edit *edit, uint64_t number)
{
    cw_block *block = edit->blocks;
    while (block->number != number)
        block++;
    return block;
}

cw_block *cw_edit_add(cw_edit *edit, uint64_t type, uint64_t number, uint64_t flags)
{
    /* One number has to stay free for a Previous Node block. */
    if (edit->count == CW_BUNDLE_BLOCKS_MAX || __builtin_popcountll(~edit->numbers_taken) < 2)
        return NULL;
    if (!number)
        number = cw_block_number_take(&edit->numbers_taken);
    edit->numbers_taken |= cw_block_number_bit(number);

    size_t place = 0;
    while (cw_block_is_security(&edit->blocks[place]))
        place++;
    for (size_t i = edit->count++; i > place; i--) {
        edit->blocks[i] = edit->blocks[i - 1];
        edit->data[i] = edit->data[i - 1];
    }
    edit->blocks[place] = (cw_block){type, number, .flags = flags};
    edit->data[place] = NULL;
    return &edit->blocks[place];
}

void cw_edit_remove(cw_edit *edit, uint64_t number)
{
    size_t place = (size_t)(cw_edit_block(edit, number) - edit->blocks);
    cw_buffer_release(edit->data[place]);
    for (edit->count--; place < edit->count; place++) {
        edit->blocks[place] = edit->blocks[place + 1];
        edit->data[place] = edit->data[place + 1];
    }
}

void cw_edit_set_crc(cw_block *block, cw_crc_type crc)
{
    if (block->crc != crc)
        block->bytes = (cw_span){0};
    block->crc = crc;
}

cw_buffer *cw_edit_set_asb(cw_edit *edit, cw_block *block, const cw_asb *asb)
{
    cw_buffer *data = cw_write_to_buffer(cw_asb_write, asb);
    if (!data)
        return NULL;
    cw_buffer_release(edit->data[block - edit->blocks]);
    edit->data[block - edit->blocks] = data;
    block->bytes = (cw_span){0};
    block->data = cw_buffer_span(data);
    return data;
}

static void write_primary(cw_cbor_writer *writer, const cw_edit *edit)
{
    const cw_bundle *bundle = edit->bundle;
    if (edit->primary_crc == bundle->primary.crc) {
        cw_cbor_write_raw(writer, bundle->primary_bytes);
        return;
    }
    size_t start = cw_primary_begin(writer, bundle->primary.flags, edit->primary_crc);
    cw_cbor_write_raw(writer, bundle->primary_core);
    cw_block_end(writer, start, edit->primary_crc);
}

/* With `placed`, the payload's data is passed over. Returns the offset at which that starts. */
static size_t write_bundle(cw_cbor_writer *writer, const cw_edit *edit, bool placed)
{
    size_t data_offset = 0;
    cw_cbor_write_byte(writer, CW_CBOR_INDEFINITE_ARRAY);
    write_primary(writer, edit);
    for (const cw_block *block = edit->blocks; block < edit->blocks + edit->count; block++) {
        if (block->bytes.size) {
            cw_cbor_write_raw(writer, block->bytes);
            continue;
        }
        size_t start = cw_block_begin(writer, block, block->data.size);
        data_offset = writer->size;
        if (placed && block->type == CW_BLOCK_PAYLOAD)
            writer->size += block->data.size;
        else
            cw_cbor_write_raw(writer, block->data);
        cw_block_end(writer, start, block->crc);
    }
    cw_cbor_write_byte(writer, CW_CBOR_BREAK);
    return data_offset;
}

/* Returns where the payload's data goes, if the payload block has changed. */
static uint8_t *make_output(cw_edit *edit)
{
    cw_cbor_writer measure = {0};
    size_t offset = write_bundle(&measure, edit, true);
    edit->output = cw_buffer_new(measure.size);
    return edit->output ? edit->output->data + offset : NULL;
}

uint8_t *cw_edit_replace_data(cw_edit *edit, cw_block *block, size_t size, cw_buffer **old)
{
    cw_buffer **own = &edit->data[block - edit->blocks];
    *old = *own;
    *own = NULL;
    block->bytes = (cw_span){0};
    block->data.size = size;
    block->tagged = false; /* ciphertext is not the CBOR item that tag 24 promises */

    uint8_t *data = NULL;
    if (block->type == CW_BLOCK_PAYLOAD)
        data = make_output(edit);
    else if ((*own = cw_buffer_new(size)))
        data = (*own)->data;
    block->data.data = data;
    return data;
}

cw_security_fault cw_edit_end(cw_edit *edit, cw_security_fault fault, cw_buffer **out,
                              cw_error *error)
{
    bool placed = edit->output != NULL;
    if (!fault && !placed && !make_output(edit))
        fault = CW_SECURITY_NO_MEMORY;
    if (fault) {
        cw_buffer_release(edit->output);
    } else {
        cw_cbor_writer writer = {.data = edit->output->data, .capacity = edit->output->capacity};
        write_bundle(&writer, edit, placed);
        edit->output->size = writer.size;
        *out = edit->output;
    }
    for (size_t i = 0; i < edit->count; i++)
        cw_buffer_release(edit->data[i]);
    if (fault == CW_SECURITY_NO_MEMORY)
        cw_error_set(error, "there is no memory for its security blocks");
    return fault;
}
