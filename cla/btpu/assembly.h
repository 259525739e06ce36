/*
 * Reassembles one transfer, in time and memory proportional to the bytes received, whatever the
 * order of its segments. A zeroed assembly is empty.
 *
 * Segments that arrive in order form the run, which is appended to the bundle's buffer. Any other
 * segment is a piece. A piece is put where it would belong if all segments after the run had one
 * size, which is usual. If that is not possible, it goes to the spill buffer. If every guess was
 * right, the bundle's buffer is complete; otherwise the segments are copied once more.
 */
#pragma once

#include "base/buffer.h"
#include "cla/btpu/message.h"

typedef struct cw_btpu_assembly {
    cw_buffer *bundle, *spill;
    size_t received;     /* bytes */
    uint64_t size_claim; /* the size that the sender announced; it only limits allocation */

    uint64_t count;           /* segments */
    uint32_t lowest, highest; /* positions */
    bool has_first, has_last;

    uint64_t run_start, run_end; /* the run's first position, and the one after its last */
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

    /* After any of these, the transfer must be dropped. */
    CW_BTPU_CONFLICT,      /* the segments disagree on where the bundle starts or ends */
    CW_BTPU_COUNTING_DOWN, /* a conflict that suggests a draft-00 sender */
    CW_BTPU_TOO_LARGE,
    CW_BTPU_NO_MEMORY,
} cw_btpu_progress;

cw_btpu_progress cw_btpu_assembly_add(cw_btpu_assembly *assembly, const cw_btpu_message *segment,
                                      size_t max_size);

/*
 * Returns the bytes of a segment, or NULL if it has not arrived. Every segment but the last must
 * have `size` bytes.
 */
const uint8_t *cw_btpu_assembly_find(const cw_btpu_assembly *assembly, uint32_t position,
                                     size_t size);

/*
 * Returns the bundle after CW_BTPU_COMPLETE, or NULL when memory runs out. The assembly must be
 * freed next.
 */
cw_buffer *cw_btpu_assembly_take(cw_btpu_assembly *assembly);

/* Returns the bytes that it has allocated. */
size_t cw_btpu_assembly_memory(const cw_btpu_assembly *assembly);

void cw_btpu_assembly_free(cw_btpu_assembly *assembly);
