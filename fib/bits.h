/* A set of small numbers, which grows as needed. A zeroed set is empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct cw_bits {
    uint64_t *words;
    size_t length, capacity; /* These are the length and capacity of `words`. */
    size_t count;            /* This is the number of members. */
} cw_bits;

/* Leaves the set empty. */
void cw_bits_free(cw_bits *bits);

void cw_bits_put(cw_bits *bits, size_t number, bool member);

/* Makes the set every number below `end`. */
void cw_bits_fill(cw_bits *bits, size_t end);

/* Returns the first member from `number` on, going round to 0. The set must not be empty. */
size_t cw_bits_next(const cw_bits *bits, size_t number);

static inline bool cw_bits_has(const cw_bits *bits, size_t number)
{
    return number / 64 < bits->length && (bits->words[number / 64] >> (number % 64) & 1);
}
