/* ASTM F3411 and the radios use little-endian integers. */
#pragma once

#include "base/span.h"

static inline uint16_t cw_load_le16(const uint8_t *from)
{
    return __builtin_bswap16(cw_load_be16(from));
}

static inline uint32_t cw_load_le32(const uint8_t *from)
{
    return __builtin_bswap32(cw_load_be32(from));
}

static inline uint64_t cw_load_le64(const uint8_t *from)
{
    return __builtin_bswap64(cw_load_be64(from));
}

static inline void cw_store_le32(uint8_t *to, uint32_t value)
{
    cw_store_be32(to, __builtin_bswap32(value));
}

static inline void cw_store_le64(uint8_t *to, uint64_t value)
{
    cw_store_be64(to, __builtin_bswap64(value));
}
