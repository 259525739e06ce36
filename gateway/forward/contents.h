/* What a held bundle has in memory: its bytes, and how much of it has left as fragments. */
#pragma once

#include "gateway/forward/state.h"

/* Parses a bundle whose bytes are in memory. */
void cw_held_parse(const cw_held *held, cw_bundle *bundle);

/* Asks the store for its bytes unless they are here; and frees them if the store has them. */
void cw_held_load(cw_forwarder *forwarder, cw_held *held);
void cw_held_unload(cw_held *held);

/* Returns its progress, which starts empty. */
cw_progress *cw_held_progress(cw_held *held);

/* Returns NULL if no fragment has been made of it. */
static inline cw_progress *cw_held_find_progress(const cw_held *held)
{
    return held->flow->key.fragments ? NULL : held->progress;
}

void cw_held_free_progress(cw_held *held);

/* Returns its size, less the payload that has left. */
uint64_t cw_held_bytes_to_send(const cw_held *held);
