#include "fib/bits.h"

#include <string.h>

#include "base/memory.h"

void cw_bits_free(cw_bits *bits)
{
    free(bits->words);
    *bits = (cw_bits){0};
}

static void lengthen(cw_bits *bits, size_t length)
{
    bits->words = cw_grow(bits->words, &bits->capacity, length, sizeof *bits->words);
    memset(bits->words + bits->length, 0, (length - bits->length) * sizeof *bits->words);
    bits->length = length;
}

void cw_bits_put(cw_bits *bits, size_t number, bool member)
{
    if (cw_bits_has(bits, number) == member)
        return;
    if (number / 64 >= bits->length)
        lengthen(bits, number / 64 + 1);
    bits->words[number / 64] ^= UINT64_C(1) << (number % 64);
    bits->count = member ? bits->count + 1 : bits->count - 1;
}

void cw_bits_fill(cw_bits *bits, size_t end)
{
    bits->length = 0;
    lengthen(bits, end / 64 + 1);
    memset(bits->words, 0xff, end / 64 * sizeof *bits->words);
    bits->words[end / 64] = (UINT64_C(1) << (end % 64)) - 1;
    bits->count = end;
}

size_t cw_bits_next(const cw_bits *bits, size_t number)
{
    size_t at = number / 64;
    uint64_t word = at < bits->length ? bits->words[at] & UINT64_MAX << (number % 64) : 0;
    while (!word) {
        at = at + 1 < bits->length ? at + 1 : 0;
        word = bits->words[at];
    }
    return at * 64 + (size_t)__builtin_ctzll(word);
}
