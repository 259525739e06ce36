#include "base/random.h"

#include <sodium.h>
#include <stdlib.h>

void cw_random_bytes(void *out, size_t size)
{
    if (sodium_init() < 0)
        abort();
    randombytes_buf(out, size);
}

uint32_t cw_random_u32(void)
{
    uint32_t value;
    cw_random_bytes(&value, sizeof value);
    return value;
}

int64_t cw_random_jitter(int64_t value)
{
    return value - (int64_t)((double)value / 2 * cw_random_u32() / UINT32_MAX);
}
