#include "cla/btpu/assembly.h"

#include "base/memory.h"
#include "base/random.h"

enum {
    /* At most this many times the bytes received are reserved for a claimed size. */
    CLAIMED_GROWTH = 16,
    MAX_SPARSENESS = 8, /* a piece's offset is at most this many times the bytes received */
    FIRST_PIECES = 16,
};

typedef struct cw_btpu_piece {
    size_t offset;
    uint32_t position;
    uint32_t size;
    bool spilled, used;
} piece;

/* Returns the slot that holds this position, or the free one where it would go. */
static piece *find_piece(const cw_btpu_assembly *assembly, uint32_t position)
{
    uint64_t hash = position * assembly->multiplier;
    hash = (hash ^ hash >> 32) * assembly->multiplier >> 32;
    for (;; hash++) {
        piece *slot = &assembly->pieces[hash & (assembly->piece_capacity - 1)];
        if (!slot->used || slot->position == position)
            return slot;
    }
}

static bool make_room_for_piece(cw_btpu_assembly *assembly)
{
    size_t old_capacity = assembly->piece_capacity;
    if (2 * assembly->piece_count < old_capacity)
        return true;
    size_t capacity = old_capacity ? 2 * old_capacity : FIRST_PIECES;
    piece *old = assembly->pieces;
    piece *pieces = calloc(capacity, sizeof *pieces);
    if (!pieces)
        return false;
    if (!old) {
        /* The multiplier is secret, so that no peer can choose positions that collide. */
        cw_random_bytes(&assembly->multiplier, sizeof assembly->multiplier);
        assembly->multiplier |= 1;
    }
    assembly->pieces = pieces;
    assembly->piece_capacity = capacity;
    for (size_t i = 0; old && i < old_capacity; i++)
        if (old[i].used)
            *find_piece(assembly, old[i].position) = old[i];
    free(old);
    return true;
}

static size_t capacity_of(const cw_buffer *buffer)
{
    return buffer ? buffer->capacity : 0;
}

/*
 * The buffer always grows by some proportion, so that no series of claims makes the cost quadratic.
 */
static size_t next_capacity(const cw_btpu_assembly *assembly, size_t needed)
{
    size_t capacity = capacity_of(assembly->bundle);
    if (assembly->size_claim < needed)
        return CW_MAX(needed, 2 * capacity);
    size_t earned = CW_MAX(needed, CLAIMED_GROWTH * assembly->received);
    return CW_MAX((size_t)CW_MIN(assembly->size_claim, earned), capacity + capacity / 8);
}

static bool place(cw_btpu_assembly *assembly, size_t offset, cw_span data, size_t max_size)
{
    size_t end = offset + data.size;
    if (!assembly->bundle || end > assembly->bundle->capacity) {
        size_t capacity = next_capacity(assembly, end);
        if (!cw_buffer_reserve(&assembly->bundle, CW_MIN(capacity, max_size)))
            return false;
    }
    memcpy(assembly->bundle->data + offset, data.data, data.size);
    assembly->bundle->size = CW_MAX(assembly->bundle->size, end);
    return true;
}

static bool extend_run(cw_btpu_assembly *assembly, cw_span data, size_t max_size)
{
    if (!place(assembly, assembly->run_size, data, max_size))
        return false;
    if (assembly->run_end > assembly->run_start) /* a first segment is often short */
        assembly->stride = data.size;
    assembly->run_size += data.size;
    assembly->run_end++;
    return true;
}

/* Guesses never overlap: each position after the run has its own `stride` bytes. */
static bool guess_offset(cw_btpu_assembly *assembly, const cw_btpu_message *segment,
                         size_t max_size, size_t *offset)
{
    if (segment->position < assembly->run_end)
        return false;
    if (!assembly->stride && !segment->last)
        assembly->stride = segment->data.size;
    uint64_t start =
        assembly->run_size + (segment->position - assembly->run_end) * assembly->stride;
    uint64_t end = start + segment->data.size;
    *offset = (size_t)start;
    return segment->data.size <= assembly->stride && end <= max_size &&
           end / MAX_SPARSENESS <= assembly->received;
}

static bool add_piece(cw_btpu_assembly *assembly, const cw_btpu_message *segment, size_t max_size)
{
    if (!make_room_for_piece(assembly))
        return false;
    piece added = {
        .position = segment->position, .size = (uint32_t)segment->data.size, .used = true};
    if (guess_offset(assembly, segment, max_size, &added.offset)) {
        if (!place(assembly, added.offset, segment->data, max_size))
            return false;
    } else {
        added.spilled = true;
        added.offset = assembly->spill ? assembly->spill->size : 0;
        if (!cw_buffer_append(&assembly->spill, segment->data))
            return false;
    }
    *find_piece(assembly, segment->position) = added;
    assembly->piece_count++;
    return true;
}

static bool holds(const cw_btpu_assembly *assembly, uint32_t position)
{
    return (position >= assembly->run_start && position < assembly->run_end) ||
           (assembly->piece_count && find_piece(assembly, position)->used);
}

static bool conflicts(const cw_btpu_assembly *assembly, const cw_btpu_message *segment)
{
    uint32_t position = segment->position;
    return (segment->first && position > assembly->lowest) ||
           (segment->last && position < assembly->highest) ||
           (assembly->has_first && position < assembly->lowest) ||
           (assembly->has_last && position > assembly->highest);
}

static void note_segment(cw_btpu_assembly *assembly, const cw_btpu_message *segment)
{
    assembly->count++;
    assembly->received += segment->data.size;
    assembly->size_claim = CW_MAX(assembly->size_claim, segment->size_claim);
    assembly->lowest = CW_MIN(assembly->lowest, segment->position);
    assembly->highest = CW_MAX(assembly->highest, segment->position);
    assembly->has_first |= segment->first;
    assembly->has_last |= segment->last;
}

cw_btpu_progress cw_btpu_assembly_add(cw_btpu_assembly *assembly, const cw_btpu_message *segment,
                                      size_t max_size)
{
    uint32_t position = segment->position;
    if (assembly->count == 0)
        assembly->run_start = assembly->run_end = assembly->lowest = assembly->highest = position;
    if (conflicts(assembly, segment))
        return segment->last && position == assembly->lowest - 1 ? CW_BTPU_COUNTING_DOWN
                                                                 : CW_BTPU_CONFLICT;
    if (holds(assembly, position))
        return CW_BTPU_DUPLICATE;
    if (segment->data.size > max_size - assembly->received)
        return CW_BTPU_TOO_LARGE;

    note_segment(assembly, segment);
    bool in_order = position == assembly->run_end && assembly->piece_count == 0;
    if (!(in_order ? extend_run(assembly, segment->data, max_size)
                   : add_piece(assembly, segment, max_size)))
        return CW_BTPU_NO_MEMORY;
    bool complete = assembly->has_first && assembly->has_last &&
                    assembly->count - 1 == assembly->highest - assembly->lowest;
    return complete ? CW_BTPU_COMPLETE : CW_BTPU_ADDED;
}

/*
 * Returns the bytes of a segment. The whole run is returned for its first position, and nothing for
 * its others.
 */
static cw_span bytes_at(const cw_btpu_assembly *assembly, uint64_t position)
{
    if (position >= assembly->run_start && position < assembly->run_end)
        return (cw_span){assembly->bundle->data,
                         position == assembly->run_start ? assembly->run_size : 0};
    const piece *found = find_piece(assembly, (uint32_t)position);
    const cw_buffer *holder =
        assembly->spill && found->spilled ? assembly->spill : assembly->bundle;
    return (cw_span){holder->data + found->offset, found->size};
}

const uint8_t *cw_btpu_assembly_find(const cw_btpu_assembly *assembly, uint32_t position,
                                     size_t size)
{
    if (position >= assembly->run_start && position < assembly->run_end)
        return assembly->bundle->data + (position - assembly->run_start) * size;
    return holds(assembly, position) ? bytes_at(assembly, position).data : NULL;
}

static cw_buffer *gather(const cw_btpu_assembly *assembly)
{
    cw_buffer *bundle = cw_buffer_new(assembly->received);
    if (!bundle)
        return NULL;
    for (uint64_t position = assembly->lowest; position <= assembly->highest; position++) {
        cw_span bytes = bytes_at(assembly, position);
        memcpy(bundle->data + bundle->size, bytes.data, bytes.size);
        bundle->size += bytes.size;
    }
    return bundle;
}

/*
 * Gives back unused capacity, since the host may keep a bundle for long and counts only its size.
 */
static cw_buffer *trim(cw_buffer *bundle)
{
    if (bundle->capacity - bundle->size <= bundle->size / 8)
        return bundle;
    cw_buffer *trimmed = realloc(bundle, sizeof *bundle + bundle->size);
    if (!trimmed)
        return bundle;
    trimmed->capacity = trimmed->size;
    return trimmed;
}

cw_buffer *cw_btpu_assembly_take(cw_btpu_assembly *assembly)
{
    cw_buffer *bundle = assembly->bundle;
    bool has_holes = bundle->size != assembly->received;
    if (assembly->spill || has_holes)
        return gather(assembly);
    assembly->bundle = NULL;
    return trim(bundle);
}

size_t cw_btpu_assembly_memory(const cw_btpu_assembly *assembly)
{
    return capacity_of(assembly->bundle) + capacity_of(assembly->spill) +
           assembly->piece_capacity * sizeof(piece);
}

void cw_btpu_assembly_free(cw_btpu_assembly *assembly)
{
    cw_buffer_release(assembly->bundle);
    cw_buffer_release(assembly->spill);
    free(assembly->pieces);
}
