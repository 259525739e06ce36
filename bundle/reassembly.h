/* Reassembles one bundle from its fragments (RFC 9171, 5.9). */
#pragma once

#include "base/buffer.h"
#include "bundle/bundle.h"

typedef struct cw_reassembly cw_reassembly;

cw_reassembly *cw_reassembly_new(void);

/* Accepts NULL. */
void cw_reassembly_free(cw_reassembly *reassembly);

typedef enum cw_reassembly_verdict {
    CW_REASSEMBLY_ADDED,
    CW_REASSEMBLY_CONFLICT,  /* the fragment added nothing */
    CW_REASSEMBLY_NO_MEMORY, /* what was gathered stays good, and the fragment may be added again */
} cw_reassembly_verdict;

/*
 * Copies those bytes of `fragment` that are new; fragments may come in any order and overlap. The
 * caller groups them by cw_bundle_id_of_whole. A fragment conflicts if its total length, or any
 * byte where it overlaps them, differs from those of earlier fragments. So does a whole bundle.
 */
cw_reassembly_verdict cw_reassembly_add(cw_reassembly *reassembly, const cw_bundle *fragment,
                                        cw_error *error);

bool cw_reassembly_complete(const cw_reassembly *reassembly);

/* Returns the memory in use, which grows with the bytes received, not with the length claimed. */
size_t cw_reassembly_memory(const cw_reassembly *reassembly);

/*
 * Builds the whole bundle once it is complete, with the extension blocks of the first fragment.
 * That leaves the reassembly empty. Returns NULL, and changes nothing, when memory runs out.
 */
cw_buffer *cw_reassembly_build(cw_reassembly *reassembly);
