#include "bundle/fragment.h"

#include "base/memory.h"
#include "bundle/format.h"

/* A stretch of a bundle's payload. */
typedef struct cut {
    const cw_bundle *bundle;
    size_t offset, size;
} cut;

/* Every fragment needs its own age, hop count and priority, whether or not the source said so. */
static bool travels_with_all(const cw_block *block)
{
    return block->flags & CW_BLOCK_REPLICATE || block->type == CW_BLOCK_AGE ||
           block->type == CW_BLOCK_HOP_COUNT ||
           (block->type == CW_BLOCK_PRIORITY && block->understood);
}

static bool replicates_ciphertext(const cw_bundle *bundle)
{
    for (const cw_block *block = bundle->blocks; block->type != CW_BLOCK_PAYLOAD; block++)
        if (block->encrypted && travels_with_all(block))
            return true;
    return false;
}

static void write_fragment(cw_cbor_writer *writer, const void *context)
{
    const cut *part = context;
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
        if (part->offset == 0 || travels_with_all(block) ||
            (block->type == CW_BLOCK_CONFIDENTIALITY && replicates_ciphertext(bundle)))
            cw_cbor_write_raw(writer, block->bytes);
    cw_block_write(writer, block, (cw_span){bundle->payload.data + part->offset, part->size});
    cw_cbor_write_byte(writer, CW_CBOR_BREAK);
}

static size_t measure(cut part)
{
    cw_cbor_writer writer = {0};
    write_fragment(&writer, &part);
    return writer.size;
}

bool cw_fragment_possible(const cw_bundle *bundle, size_t limit, cw_error *error)
{
    if (bundle->bytes.size <= limit)
        return true;
    if (bundle->primary.flags & CW_BUNDLE_DO_NOT_FRAGMENT)
        return cw_fail(error, "the bundle must not be fragmented");
    if (cw_eid_is_null(&bundle->primary.source))
        return cw_fail(error, "an anonymous bundle cannot be fragmented");
    if (bundle->primary_secured)
        return cw_fail(error, "fragmenting would break the primary block's integrity block");
    /* The first fragment has the most blocks, and the last has the longest offset. */
    if (!bundle->payload.size || measure((cut){bundle, 0, 1}) > limit ||
        measure((cut){bundle, bundle->payload.size - 1, 1}) > limit)
        return cw_fail(error, "the bundle's blocks leave no room for payload in %zu bytes", limit);
    return true;
}

cw_buffer *cw_fragment_next(const cw_bundle *bundle, size_t limit, size_t *offset, cw_error *error)
{
    if (!cw_fragment_possible(bundle, limit, error))
        return NULL;
    cut part = {bundle, *offset, bundle->payload.size - *offset};
    cw_buffer *fragment;
    if (bundle->bytes.size <= limit) {
        fragment = cw_buffer_copy(bundle->bytes);
    } else {
        /* The payload's length takes up to eight more bytes to write than a length of 0. */
        part.size = CW_MIN(part.size, limit - measure((cut){bundle, *offset, 0}));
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
