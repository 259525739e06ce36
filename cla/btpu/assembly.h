/*
 * Puts the segments of one transfer together, in time and memory proportional to the bytes received
 * whatever their order. A zeroed assembly is empty.
 *
 * Segments that arrive in order form the run, which is simply appended to the bundle's buffer. Any
 * other segment is a piece. A piece is put where it would belong if all segments after the run were
 * of one size, as senders make them; failing that it goes to the spill. If every guess was right
 * the buffer is the bundle, and otherwise one more copy gathers it.
 */
#pragma once

#include "base/buffer.h"
#include "cla/btpu/message.h"

typedef struct cw_btpu_assembly {
    cw_buffer *bundle, *spill;
    size_t received;     /* bytes */
    uint64_t size_claim; /* only ever used to allocate less */

    uint64_t count;           /* segments */
    uint32_t lowest, highest; /* positions */
    bool has_first, has_last;

    uint64_t run_start, run_end; /* positions; the end is one past */
    size_t run_size;
    size_t stride; /* the size of segment that the guesses assume */

    struct cw_btpu_piece *pieces; /* a hash table by position */
    size_t piece_count, piece_capacity;
    uint64_t multiplier;
} cw_btpu_assembly;

typedef enum cw_btpu_progress {
    CW_BTPU_ADDED,
    CW_BTPU_COMPLETE,
    CW_BTPU_DUPLICATE,

    /* After these the transfer is beyond saving. */
    CW_BTPU_CONFLICT,      /* the segments disagree on where the bundle starts or ends */
    CW_BTPU_COUNTING_DOWN, /* a conflict of the kind that draft-00 causes in draft-02 */
    CW_BTPU_TOO_LARGE,
    CW_BTPU_NO_MEMORY,
} cw_btpu_progress;

cw_btpu_progress cw_btpu_assembly_add(cw_btpu_assembly *assembly, const cw_btpu_message *segment,
                                      size_t max_size);

/* The bytes of a segment, or NULL if it has not come, where all but the last have `size`. */
const uint8_t *cw_btpu_assembly_find(const cw_btpu_assembly *assembly, uint32_t position,
                                     size_t size);

/* After CW_BTPU_COMPLETE: the bundle, or NULL when memory runs out. Free the assembly next. */
cw_buffer *cw_btpu_assembly_take(cw_btpu_assembly *assembly);

/* The bytes that it has allocated. */
size_t cw_btpu_assembly_memory(const cw_btpu_assembly *assembly);

void cw_btpu_assembly_free(cw_btpu_assembly *assembly);
