/* CFDP's 32-bit checksums, and SHA-256. */
#pragma once

#include "base/span.h"

/* The numbers are those of SANA's registry. */
typedef enum cw_checksum_type {
    CW_CHECKSUM_MODULAR = 0,
    CW_CHECKSUM_CRC32C = 2,
    CW_CHECKSUM_CRC32 = 3,
    CW_CHECKSUM_NULL = 15,
} cw_checksum_type;

bool cw_checksum_is_known(unsigned type);

/* Continues `sum`, which starts as 0, over the bytes at `offset` of a file. */
uint32_t cw_checksum(unsigned type, uint32_t sum, uint64_t offset, cw_span bytes);

typedef struct cw_digest {
    uint8_t bytes[32];
} cw_digest;

/* A zeroed hasher is ready. OpenSSL is used because it has the processors' SHA instructions. */
typedef struct cw_hasher {
    struct evp_md_ctx_st *context;
    uint64_t size; /* It has been given this many bytes. */
} cw_hasher;

void cw_hasher_add(cw_hasher *hasher, cw_span bytes);

/* Both leave the hasher zeroed. */
cw_digest cw_hasher_finish(cw_hasher *hasher);
void cw_hasher_reset(cw_hasher *hasher);

cw_digest cw_digest_of(cw_span bytes);

/* Returns the first 64 bits of the bytes' digest. */
uint64_t cw_digest_number(cw_span bytes);

static inline bool cw_digest_equal(const cw_digest *a, const cw_digest *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

/*
 * Reads an open file from where the hasher stands up to `size`. `sum`, if given, is continued over
 * the same bytes. On failure errno has the cause, which is ENODATA if the file is shorter.
 */
bool cw_hasher_read(cw_hasher *hasher, int file, uint64_t size, unsigned type, uint32_t *sum);
