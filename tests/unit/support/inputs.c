#include <stdio.h>

#include "base/file.h"
#include "base/hex.h"
#include "tests/unit/support/test.h"

cw_buffer *test_hex(const char *hex)
{
    cw_error error;
    size_t length = strlen(hex);
    cw_buffer *bytes = cw_buffer_new(length / 2);
    if (!cw_hex_decode(hex, length, bytes->data, bytes->capacity, &bytes->size, &error))
        ck_abort_msg("%s", error.message);
    return bytes;
}

cw_buffer *test_file(const char *path)
{
    char full[4096];
    cw_error error;
    snprintf(full, sizeof full, "%s/%s", TEST_DATA, path);
    cw_buffer *content = cw_file_read(full, 64 << 20, &error);
    if (!content)
        ck_abort_msg("%s", error.message);
    return content;
}

/* This is SplitMix64. */
uint64_t test_random(uint64_t *state)
{
    uint64_t z = (*state += 0x9e3779b97f4a7c15);
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
}

uint64_t test_random_below(uint64_t *state, uint64_t bound)
{
    return test_random(state) % bound;
}

void test_random_fill(uint64_t *state, uint8_t *out, size_t size)
{
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t word = test_random(state);
        memcpy(out + at, &word, CW_MIN(sizeof word, size - at));
    }
}
