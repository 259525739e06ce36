/* These functions give unpredictable numbers. The first call also initialises libsodium. */
#pragma once

#include <stddef.h>
#include <stdint.h>

void cw_random_bytes(void *out, size_t size);
uint32_t cw_random_u32(void);

/*
 * Returns between half of `value` and all of it, so that peers that failed together retry at
 * different times.
 */
int64_t cw_random_jitter(int64_t value);
