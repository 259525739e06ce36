/*
 * A chain is a few spans that are read as one run of bytes. It lets a forwarded bundle put new
 * blocks between its old bytes without a copy.
 */
#pragma once

#include "base/span.h"

enum {
    CW_CHAIN_PARTS = 4
};

typedef struct cw_chain {
    cw_span parts[CW_CHAIN_PARTS];
    size_t count;
    size_t size; /* This is the size of all parts together. */
} cw_chain;

static inline cw_chain cw_chain_of(cw_span bytes)
{
    return (cw_chain){.parts = {bytes}, .count = 1, .size = bytes.size};
}

/* Adds a part, of which there must be fewer than CW_CHAIN_PARTS. An empty one is left out. */
void cw_chain_add(cw_chain *chain, cw_span part);

/* Returns the `size` bytes from `offset`, which must lie within the chain. */
cw_chain cw_chain_slice(const cw_chain *chain, size_t offset, size_t size);
void cw_chain_read(const cw_chain *chain, size_t offset, uint8_t *out, size_t size);
