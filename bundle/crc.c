#include "bundle/crc.h"

#include <isa-l/crc.h>
#include <limits.h>

#include "base/memory.h"

const char *const cw_crc_names[CW_CRC_TYPES] = {"none", "CRC-16", "CRC-32C"};

enum {
    X25_POLYNOMIAL = 0x8408, /* with its bits reversed */
    STRIDE = 8,
    SHORT = 256,
};

/* ISA-L lacks the X.25 CRC. Entry [n][b] is the effect of byte b followed by n zero bytes. */
static uint16_t x25[STRIDE][256];

__attribute__((constructor)) static void fill_x25(void)
{
    for (unsigned byte = 0; byte < 256; byte++) {
        unsigned crc = byte;
        for (unsigned n = 0; n < STRIDE; n++) {
            for (unsigned bit = 0; bit < CHAR_BIT; bit++)
                crc = crc >> 1 ^ (crc & 1 ? X25_POLYNOMIAL : 0);
            x25[n][byte] = (uint16_t)crc;
        }
    }
}

static uint32_t crc_16(uint32_t crc, cw_span bytes)
{
    const uint8_t *at = bytes.data;
    size_t left = bytes.size;
    crc ^= UINT16_MAX;
    for (; left >= STRIDE; at += STRIDE, left -= STRIDE)
        crc = x25[7][at[0] ^ (crc & 0xff)] ^ x25[6][at[1] ^ crc >> 8] ^ x25[5][at[2]] ^
              x25[4][at[3]] ^ x25[3][at[4]] ^ x25[2][at[5]] ^ x25[1][at[6]] ^ x25[0][at[7]];
    for (; left; at++, left--)
        crc = crc >> 8 ^ x25[0][*at ^ (crc & 0xff)];
    return crc ^ UINT16_MAX;
}

#ifdef __x86_64__
/* ISA-L takes longer to set up its vectors than this takes over a header. */
__attribute__((target("sse4.2"))) static uint32_t short_crc_32c(uint32_t crc, cw_span bytes)
{
    uint64_t wide = ~crc, word;
    for (; bytes.size >= sizeof word; bytes = cw_span_after(bytes, sizeof word)) {
        memcpy(&word, bytes.data, sizeof word);
        wide = __builtin_ia32_crc32di(wide, word);
    }
    crc = (uint32_t)wide;
    for (size_t i = 0; i < bytes.size; i++)
        crc = __builtin_ia32_crc32qi(crc, bytes.data[i]);
    return ~crc;
}
#endif

static uint32_t crc_32c(uint32_t crc, cw_span bytes)
{
#ifdef __x86_64__
    if (bytes.size <= SHORT && __builtin_cpu_supports("sse4.2"))
        return short_crc_32c(crc, bytes);
#endif
    while (bytes.size) {
        size_t size = CW_MIN(bytes.size, (size_t)INT_MAX);
        crc = ~crc32_iscsi((unsigned char *)bytes.data, (int)size, ~crc);
        bytes = cw_span_after(bytes, size);
    }
    return crc;
}

uint32_t cw_crc(cw_crc_type type, uint32_t crc, cw_span bytes)
{
    return type == CW_CRC_16 ? crc_16(crc, bytes) : crc_32c(crc, bytes);
}
