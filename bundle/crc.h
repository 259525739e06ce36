/* Computes the two CRCs of RFC 9171. */
#pragma once

#include "base/span.h"

typedef enum cw_crc_type {
    CW_CRC_NONE,
    CW_CRC_16,  /* X.25 */
    CW_CRC_32C, /* Castagnoli */
    CW_CRC_TYPES,
} cw_crc_type;

extern const char *const cw_crc_names[CW_CRC_TYPES];

/* Continues `crc`, which starts as 0, over more bytes. `type` is not CW_CRC_NONE. */
uint32_t cw_crc(cw_crc_type type, uint32_t crc, cw_span bytes);

static inline size_t cw_crc_size(cw_crc_type type)
{
    return 2 * (size_t)type;
}
