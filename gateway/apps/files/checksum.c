#include "gateway/apps/files/checksum.h"

#include <errno.h>
#include <isa-l/crc.h>
#include <openssl/evp.h>
#include <unistd.h>

#include "base/memory.h"
#include "bundle/crc.h"

typedef uint16_t lanes __attribute__((vector_size(16)));

enum {
    ROWS_MAX = 256, /* So many octets cannot overflow a lane. */
    READ_SIZE = 64 << 10,
};

static uint32_t weigh(uint32_t octets, uint64_t offset)
{
    return octets << 8 * (3 - offset % 4);
}

/* The sum of big-endian words is a weighted sum of octets, so columns of octets are added first. */
static uint32_t add_modular(uint32_t sum, uint64_t offset, cw_span bytes)
{
    const size_t low_octet = BYTE_ORDER == LITTLE_ENDIAN ? 0 : 1;
    size_t at = 0;
    while (bytes.size - at >= sizeof(lanes)) {
        lanes low = {0}, high = {0}, row;
        for (size_t rows = CW_MIN((bytes.size - at) / sizeof row, ROWS_MAX); rows-- > 0;
             at += sizeof row) {
            memcpy(&row, bytes.data + at, sizeof row);
            low += row & 0xff;
            high += row >> 8;
        }
        for (size_t lane = 0; lane < sizeof row / 2; lane++)
            sum += weigh(low[lane], offset + 2 * lane + low_octet) +
                   weigh(high[lane], offset + 2 * lane + 1 - low_octet);
    }
    for (; at < bytes.size; at++)
        sum += weigh(bytes.data[at], offset + at);
    return sum;
}

bool cw_checksum_is_known(unsigned type)
{
    return type == CW_CHECKSUM_MODULAR || type == CW_CHECKSUM_CRC32C || type == CW_CHECKSUM_CRC32 ||
           type == CW_CHECKSUM_NULL;
}

uint32_t cw_checksum(unsigned type, uint32_t sum, uint64_t offset, cw_span bytes)
{
    switch (type) {
    case CW_CHECKSUM_MODULAR:
        return add_modular(sum, offset, bytes);
    case CW_CHECKSUM_CRC32C:
        return cw_crc(CW_CRC_32C, sum, bytes);
    case CW_CHECKSUM_CRC32:
        return crc32_gzip_refl(sum, bytes.data, bytes.size);
    default:
        return 0;
    }
}

/* OpenSSL fails here only for lack of memory. */
static EVP_MD_CTX *context_of(cw_hasher *hasher)
{
    static EVP_MD *sha256; /* To look it up each time costs more than to hash a small file. */
    if (hasher->context)
        return hasher->context;
    sha256 = sha256 ? sha256 : EVP_MD_fetch(NULL, "SHA256", NULL);
    hasher->context = EVP_MD_CTX_new();
    if (!hasher->context || !EVP_DigestInit_ex2(hasher->context, sha256, NULL))
        abort();
    return hasher->context;
}

void cw_hasher_add(cw_hasher *hasher, cw_span bytes)
{
    EVP_DigestUpdate(context_of(hasher), bytes.data, bytes.size);
    hasher->size += bytes.size;
}

void cw_hasher_reset(cw_hasher *hasher)
{
    EVP_MD_CTX_free(hasher->context);
    *hasher = (cw_hasher){0};
}

cw_digest cw_hasher_finish(cw_hasher *hasher)
{
    cw_digest digest;
    EVP_DigestFinal_ex(context_of(hasher), digest.bytes, NULL);
    cw_hasher_reset(hasher);
    return digest;
}

cw_digest cw_digest_of(cw_span bytes)
{
    cw_hasher hasher = {0};
    cw_hasher_add(&hasher, bytes);
    return cw_hasher_finish(&hasher);
}

uint64_t cw_digest_number(cw_span bytes)
{
    cw_digest digest = cw_digest_of(bytes);
    return cw_load_be64(digest.bytes);
}

bool cw_hasher_read(cw_hasher *hasher, int file, uint64_t size, unsigned type, uint32_t *sum)
{
    uint8_t room[READ_SIZE];
    while (hasher->size < size) {
        ssize_t count = pread(file, room, (size_t)CW_MIN(sizeof room, size - hasher->size),
                              (off_t)hasher->size);
        if (count == 0)
            errno = ENODATA;
        if (count <= 0)
            return false;
        cw_span bytes = {room, (size_t)count};
        if (sum)
            *sum = cw_checksum(type, *sum, hasher->size, bytes);
        cw_hasher_add(hasher, bytes);
    }
    return true;
}
