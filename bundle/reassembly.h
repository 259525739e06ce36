/* One bundle's fragments, gathered until they make the whole again (RFC 9171, 5.9). */
#pragma once

#include "base/buffer.h"
#include "bundle/bundle.h"

typedef struct cw_reassembly cw_reassembly;

cw_reassembly *cw_reassembly_new(void);

/* Accepts NULL. */
void cw_reassembly_free(cw_reassembly *reassembly);

/*
 * Copies those bytes of `fragment` that are new; fragments may come in any order and overlap. The
 * caller groups them by cw_bundle_id_of_whole. Fails if the total length differs from that of
 * earlier fragments or memory runs out; what was gathered stays good.
 */
bool cw_reassembly_add(cw_reassembly *reassembly, const cw_bundle *fragment, cw_error *error);

bool cw_reassembly_complete(const cw_reassembly *reassembly);

/* The memory held, which follows the bytes received, not those claimed. */
size_t cw_reassembly_memory(const cw_reassembly *reassembly);

/* The whole bundle of a complete set, with the first fragment's blocks; NULL without memory. */
cw_buffer *cw_reassembly_build(const cw_reassembly *reassembly);
