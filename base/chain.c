#include "base/chain.h"

#include "base/memory.h"

void cw_chain_add(cw_chain *chain, cw_span part)
{
    if (part.size == 0)
        return;
    if (chain->count == CW_CHAIN_PARTS)
        abort();
    chain->parts[chain->count++] = part;
    chain->size += part.size;
}

/* Returns the part that holds the byte at `*offset`, which then counts from that part's start. */
static const cw_span *seek(const cw_chain *chain, size_t *offset)
{
    const cw_span *part = chain->parts;
    for (; *offset >= part->size; part++)
        *offset -= part->size;
    return part;
}

/* Returns the longest run of at most `size` adjacent bytes at `offset`. */
static cw_span run_at(const cw_chain *chain, size_t offset, size_t size)
{
    const cw_span *part = seek(chain, &offset);
    return (cw_span){part->data + offset, CW_MIN(size, part->size - offset)};
}

cw_chain cw_chain_slice(const cw_chain *chain, size_t offset, size_t size)
{
    cw_chain slice = {0};
    while (slice.size < size)
        cw_chain_add(&slice, run_at(chain, offset + slice.size, size - slice.size));
    return slice;
}

void cw_chain_read(const cw_chain *chain, size_t offset, uint8_t *out, size_t size)
{
    if (size == 0)
        return;
    const cw_span *part = seek(chain, &offset);
    cw_span run = cw_span_after(*part, offset);
    for (; run.size < size; run = *++part) {
        out = mempcpy(out, run.data, run.size);
        size -= run.size;
    }
    memcpy(out, run.data, size);
}
