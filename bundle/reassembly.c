#include "bundle/reassembly.h"

#include <inttypes.h>
#include <malloc.h>
#include <search.h>

#include "base/memory.h"
#include "bundle/format.h"

/* A piece holds the payload bytes from `start` up to `end`. No two pieces overlap. */
typedef struct piece {
    uint64_t start, end;
    uint8_t data[];
} piece;

enum {
    PIECE_OVERHEAD = sizeof(piece) + 8 * sizeof(void *), /* with a tree node and malloc's header */
    TRIM_EVERY = 16 << 20, /* Freed pieces stay resident until the heap is trimmed. */
};

struct cw_reassembly {
    void *pieces; /* a tsearch() tree, so that no order of arrival is slow */
    size_t piece_count;
    bool started;
    uint64_t total, received;

    /*
     * These come from the fragment at offset 0. `front` is the encoded bundle up to its payload
     * block, and `payload` is that block's header.
     */
    cw_buffer *front;
    cw_block payload;
};

cw_reassembly *cw_reassembly_new(void)
{
    return CW_NEW(cw_reassembly);
}

void cw_reassembly_free(cw_reassembly *reassembly)
{
    if (!reassembly)
        return;
    tdestroy(reassembly->pieces, free);
    cw_buffer_release(reassembly->front);
    free(reassembly);
}

/* Ranges that overlap compare as equal, so a search for a range finds a piece that overlaps it. */
static int compare_pieces(const void *left, const void *right)
{
    const piece *a = left, *b = right;
    return a->end <= b->start ? -1 : a->start >= b->end;
}

static bool insert(cw_reassembly *reassembly, uint64_t start, uint64_t end, const uint8_t *data)
{
    size_t size = (size_t)(end - start);
    piece *added = malloc(sizeof *added + size);
    if (!added)
        return false;
    *added = (piece){start, end};
    memcpy(added->data, data, size);
    if (!tsearch(added, &reassembly->pieces, compare_pieces)) {
        free(added);
        return false;
    }
    reassembly->piece_count++;
    reassembly->received += size;
    return true;
}

/*
 * Inserts the bytes that no piece holds yet. A search finds the overlapping piece nearest the root,
 * so the recursion is no deeper than the tree.
 */
static bool fill_gaps(cw_reassembly *reassembly, const cw_bundle *fragment, uint64_t start,
                      uint64_t end)
{
    while (start < end) {
        piece **found = tfind(&(piece){start, end}, &reassembly->pieces, compare_pieces);
        if (!found)
            return insert(reassembly, start, end,
                          fragment->payload.data + (start - fragment->primary.fragment_offset));
        const piece *held = *found;
        if (!fill_gaps(reassembly, fragment, start, held->start))
            return false;
        start = held->end;
    }
    return true;
}

static void write_front(cw_cbor_writer *writer, const void *context)
{
    const cw_bundle *first = context;
    const cw_primary *primary = &first->primary;
    cw_cbor_write_byte(writer, CW_CBOR_INDEFINITE_ARRAY);
    size_t start =
        cw_primary_begin(writer, primary->flags & ~(uint64_t)CW_BUNDLE_IS_FRAGMENT, primary->crc);
    cw_cbor_write_raw(writer, first->primary_core);
    cw_block_end(writer, start, primary->crc);

    uint64_t taken = first->numbers_taken;
    for (const cw_block *block = first->blocks; block->type != CW_BLOCK_PAYLOAD; block++)
        cw_block_copy(writer, block, block->number ? block->number : cw_block_number_take(&taken));
}

static bool keep_front(cw_reassembly *reassembly, const cw_bundle *fragment)
{
    if (reassembly->front || fragment->primary.fragment_offset != 0)
        return true;
    const cw_block *payload = cw_bundle_payload_block(fragment);
    reassembly->payload = (cw_block){.type = payload->type,
                                     .number = payload->number,
                                     .flags = payload->flags,
                                     .crc = payload->crc};
    reassembly->front = cw_write_to_buffer(write_front, fragment);
    return reassembly->front != NULL;
}

/* Compares the fragment's bytes from `start` up to `end` with each piece that they overlap. */
static bool matches_pieces(const cw_reassembly *reassembly, const cw_bundle *fragment,
                           uint64_t start, uint64_t end)
{
    while (start < end) {
        piece **found = tfind(&(piece){start, end}, &reassembly->pieces, compare_pieces);
        if (!found)
            break;
        const piece *held = *found;
        uint64_t from = CW_MAX(start, held->start), to = CW_MIN(end, held->end);
        if (memcmp(held->data + (from - held->start),
                   fragment->payload.data + (from - fragment->primary.fragment_offset),
                   (size_t)(to - from)) != 0 ||
            !matches_pieces(reassembly, fragment, start, held->start))
            return false;
        start = held->end;
    }
    return true;
}

static bool belongs(const cw_reassembly *reassembly, const cw_bundle *fragment, cw_error *error)
{
    uint64_t offset = fragment->primary.fragment_offset, total = fragment->primary.total_length;
    if (!cw_bundle_is_fragment(fragment))
        return cw_fail(error, "the bundle is not a fragment");
    if (reassembly->started && total != reassembly->total)
        return cw_fail(error,
                       "the fragment gives a total length of %" PRIu64
                       ", but earlier ones gave %" PRIu64,
                       total, reassembly->total);
    if (!matches_pieces(reassembly, fragment, offset, offset + fragment->payload.size))
        return cw_fail(error, "the fragment differs from an earlier one where they overlap");
    return true;
}

cw_reassembly_verdict cw_reassembly_add(cw_reassembly *reassembly, const cw_bundle *fragment,
                                        cw_error *error)
{
    if (!belongs(reassembly, fragment, error))
        return CW_REASSEMBLY_CONFLICT;
    reassembly->started = true;
    reassembly->total = fragment->primary.total_length;
    uint64_t offset = fragment->primary.fragment_offset;
    if (keep_front(reassembly, fragment) &&
        fill_gaps(reassembly, fragment, offset, offset + fragment->payload.size))
        return CW_REASSEMBLY_ADDED;
    cw_error_set(error, "no memory for a fragment");
    return CW_REASSEMBLY_NO_MEMORY;
}

bool cw_reassembly_complete(const cw_reassembly *reassembly)
{
    return reassembly->front && reassembly->received == reassembly->total;
}

size_t cw_reassembly_memory(const cw_reassembly *reassembly)
{
    return sizeof *reassembly + (reassembly->front ? reassembly->front->capacity : 0) +
           reassembly->piece_count * PIECE_OVERHEAD + (size_t)reassembly->received;
}

/* Each piece is freed once it is copied, so that the payload is never held twice. */
static void move_pieces(cw_reassembly *reassembly, cw_cbor_writer *writer)
{
    for (uint64_t at = 0, trimmed = 0; at < reassembly->total;) {
        piece *next = *(piece **)tfind(&(piece){at, at + 1}, &reassembly->pieces, compare_pieces);
        cw_cbor_write_raw(writer, (cw_span){next->data, (size_t)(next->end - at)});
        at = next->end;
        tdelete(next, &reassembly->pieces, compare_pieces);
        free(next);
        if (at - trimmed >= TRIM_EVERY) {
            malloc_trim(0);
            trimmed = at;
        }
    }
}

static void write_whole(cw_cbor_writer *writer, const void *context)
{
    cw_reassembly *reassembly = *(cw_reassembly *const *)context;
    cw_cbor_write_raw(writer, cw_buffer_span(reassembly->front));
    size_t start = cw_block_begin(writer, &reassembly->payload, (size_t)reassembly->total);
    if (writer->data)
        move_pieces(reassembly, writer);
    else
        writer->size += (size_t)reassembly->total;
    cw_block_end(writer, start, reassembly->payload.crc);
    cw_cbor_write_byte(writer, CW_CBOR_BREAK);
}

cw_buffer *cw_reassembly_build(cw_reassembly *reassembly)
{
    cw_buffer *whole = cw_write_to_buffer(write_whole, &reassembly);
    if (whole) {
        cw_buffer_release(reassembly->front);
        *reassembly = (cw_reassembly){0};
    }
    return whole;
}
