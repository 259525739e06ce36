#include "bundle/fragment.h"

#include "base/memory.h"
#include "bundle/block_table.h"
#include "bundle/format.h"

typedef struct payload_range {
    const cw_bundle *bundle;
    size_t offset, size;
} payload_range;

static bool is_replicated(const cw_block *block)
{
    if (block->flags & CW_BLOCK_REPLICATE)
        return true;
    /* An encrypted block is known only by its type, which proves nothing if that is private. */
    const cw_block_handler *handler = cw_block_handler_of(block->type);
    return handler && handler->in_every_fragment &&
           (block->understood || block->type < CW_BLOCK_FIRST_PRIVATE_TYPE);
}

static bool replicates_ciphertext(const cw_bundle *bundle)
{
    for (const cw_block *block = bundle->blocks; block->type != CW_BLOCK_PAYLOAD; block++)
        if (block->encrypted && is_replicated(block))
            return true;
    return false;
}

static void write_fragment(cw_cbor_writer *writer, const void *context)
{
    const payload_range *part = context;
    const cw_bundle *bundle = part->bundle;
    const cw_primary *primary = &bundle->primary;

    cw_cbor_write_byte(writer, CW_CBOR_INDEFINITE_ARRAY);
    size_t start = cw_primary_begin(writer, primary->flags | CW_BUNDLE_IS_FRAGMENT, primary->crc);
    cw_cbor_write_raw(writer, bundle->primary_core);
    cw_cbor_write_uint(writer, primary->fragment_offset + part->offset);
    cw_cbor_write_uint(writer, cw_bundle_is_fragment(bundle) ? primary->total_length
                                                             : bundle->payload.size);
    cw_block_end(writer, start, primary->crc);

    /* Without its confidentiality block, an encrypted block would read as a malformed one. */
    const cw_block *block = bundle->blocks;
    for (; block->type != CW_BLOCK_PAYLOAD; block++)
        if (part->offset == 0 || is_replicated(block) ||
            (block->type == CW_BLOCK_CONFIDENTIALITY && replicates_ciphertext(bundle)))
            cw_cbor_write_raw(writer, block->bytes);

    /* Part of a payload is not a whole CBOR item, so tag 24 on it would be invalid. */
    cw_block payload = *block;
    payload.tagged = false;
    cw_block_write(writer, &payload, (cw_span){bundle->payload.data + part->offset, part->size});
    cw_cbor_write_byte(writer, CW_CBOR_BREAK);
}

static size_t measure(payload_range part)
{
    cw_cbor_writer writer = {0};
    write_fragment(&writer, &part);
    return writer.size;
}

static bool may_fragment(const cw_bundle *bundle, cw_error *error)
{
    if (bundle->primary.flags & CW_BUNDLE_DO_NOT_FRAGMENT)
        return cw_fail(error, "the bundle must not be fragmented");
    if (cw_eid_is_null(&bundle->primary.source))
        return cw_fail(error, "an anonymous bundle cannot be fragmented");
    if (bundle->primary_secured)
        return cw_fail(error, "fragmenting would break the primary block's integrity block");
    if (!bundle->payload.size)
        return cw_fail(error, "a bundle with an empty payload cannot be fragmented");
    return true;
}

size_t cw_fragment_smallest(const cw_bundle *bundle)
{
    if (!may_fragment(bundle, NULL))
        return SIZE_MAX;
    /* The first fragment has the most blocks, and the last has the longest offset. */
    size_t first = measure((payload_range){bundle, 0, 1});
    size_t last = measure((payload_range){bundle, bundle->payload.size - 1, 1});
    return CW_MAX(first, last);
}

static bool fragments_fit(const cw_bundle *bundle, size_t limit, cw_error *error)
{
    if (!may_fragment(bundle, error))
        return false;
    if (limit < cw_fragment_smallest(bundle))
        return cw_fail(error, "the bundle's blocks leave no room for payload in %zu bytes", limit);
    return true;
}

bool cw_fragment_possible(const cw_bundle *bundle, size_t limit, cw_error *error)
{
    return bundle->bytes.size <= limit || fragments_fit(bundle, limit, error);
}

cw_buffer *cw_fragment_next(const cw_bundle *bundle, size_t limit, size_t *offset, size_t end,
                            cw_error *error)
{
    payload_range part = {bundle, *offset, end - *offset};
    cw_buffer *fragment;
    if (*offset == 0 && end == bundle->payload.size && bundle->bytes.size <= limit) {
        fragment = cw_buffer_copy(bundle->bytes);
    } else if (!fragments_fit(bundle, limit, error)) {
        return NULL;
    } else if (*offset >= end || end > bundle->payload.size) {
        cw_error_set(error, "the payload has no bytes from %zu up to %zu", *offset, end);
        return NULL;
    } else {
        /* The payload's length takes up to eight more bytes to write than a length of 0. */
        size_t room = limit - measure((payload_range){bundle, *offset, 0});
        part.size = CW_MIN(part.size, room);
        while (measure(part) > limit)
            part.size--;
        fragment = cw_write_to_buffer(write_fragment, &part);
    }
    if (fragment)
        *offset += part.size;
    else
        cw_error_set(error, "no memory for a fragment");
    return fragment;
}
