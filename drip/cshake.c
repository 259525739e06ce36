#include "drip/cshake.h"

#include <pthread.h>

#include "drip/little_endian.h"

enum {
    RATE = 168,
    LANES = 25,
    ROUNDS = 24,
    FIRST_PAD = 0x04, /* This is cSHAKE's two zero bits, and the first bit of the padding. */
    LAST_PAD = 0x80,
};

/* These are the constants of iota, and rho's rotation of each lane (FIPS 202). */
static const uint64_t round_constants[ROUNDS] = {
    0x0000000000000001, 0x0000000000008082, 0x800000000000808a, 0x8000000080008000,
    0x000000000000808b, 0x0000000080000001, 0x8000000080008081, 0x8000000000008009,
    0x000000000000008a, 0x0000000000000088, 0x0000000080008009, 0x000000008000000a,
    0x000000008000808b, 0x800000000000008b, 0x8000000000008089, 0x8000000000008003,
    0x8000000000008002, 0x8000000000000080, 0x000000000000800a, 0x800000008000000a,
    0x8000000080008081, 0x8000000000008080, 0x0000000080000001, 0x8000000080008008,
};
static const uint8_t rotations[LANES] = {0,  1,  62, 28, 27, 36, 44, 6,  55, 20, 3,  10, 43,
                                         25, 39, 41, 45, 15, 21, 8,  18, 2,  61, 56, 14};

static uint64_t rotate(uint64_t lane, unsigned bits)
{
    return lane << bits | lane >> (-bits & 63);
}

/* The loops are unrolled so that every index is a constant. */
static void permute(uint64_t lanes[LANES])
{
    for (int round = 0; round < ROUNDS; round++) {
        uint64_t columns[5] = {0}, moved[LANES];
#pragma GCC unroll 25
        for (int i = 0; i < LANES; i++)
            columns[i % 5] ^= lanes[i];
#pragma GCC unroll 25
        for (int i = 0; i < LANES; i++) {
            int x = i % 5, y = i / 5;
            uint64_t mixed = lanes[i] ^ columns[(x + 4) % 5] ^ rotate(columns[(x + 1) % 5], 1);
            moved[y + 5 * ((2 * x + 3 * y) % 5)] = rotate(mixed, rotations[i]);
        }
#pragma GCC unroll 25
        for (int i = 0; i < LANES; i++) {
            int row = i - i % 5;
            lanes[i] = moved[i] ^ (~moved[row + (i + 1) % 5] & moved[row + (i + 2) % 5]);
        }
        lanes[0] ^= round_constants[round];
    }
}

static void absorb(cw_cshake *cshake, const uint8_t block[RATE])
{
    for (size_t i = 0; i < RATE / sizeof(uint64_t); i++)
        cshake->lanes[i] ^= cw_load_le64(block + i * sizeof(uint64_t));
    permute(cshake->lanes);
}

void cw_cshake_init(cw_cshake *cshake, cw_span customization)
{
    /*
     * The block holds the rate, an empty function name and the string's length in bits, each after
     * its own size.
     */
    uint8_t block[RATE] = {1, RATE, 1, 0, 1, (uint8_t)(8 * customization.size)};
    memcpy(block + 6, customization.data, customization.size);
    *cshake = (cw_cshake){0};
    absorb(cshake, block);
}

uint64_t cw_cshake_hash(const cw_cshake *cshake, cw_span input)
{
    cw_cshake state = *cshake;
    for (; input.size >= RATE; input = cw_span_after(input, RATE))
        absorb(&state, input.data);
    uint8_t block[RATE] = {0};
    memcpy(block, input.data, input.size);
    block[input.size] = FIRST_PAD;
    block[RATE - 1] |= LAST_PAD;
    absorb(&state, block);
    return state.lanes[0];
}

static cw_cshake for_dets, for_manifests;
static pthread_once_t prepared = PTHREAD_ONCE_INIT;

static void prepare(void)
{
    static const uint8_t context_id[] = {0x00, 0xb5, 0xa6, 0x9c, 0x79, 0x5d, 0xf5, 0xd5,
                                         0xf0, 0x08, 0x7f, 0x56, 0x84, 0x3f, 0x2c, 0x40};
    static const uint8_t purpose[] = "Remote ID Auth Hash";
    cw_cshake_init(&for_dets, (cw_span){context_id, sizeof context_id});
    cw_cshake_init(&for_manifests, (cw_span){purpose, sizeof purpose - 1});
}

uint64_t cw_drip_orchid_hash(cw_span input)
{
    pthread_once(&prepared, prepare);
    return cw_cshake_hash(&for_dets, input);
}

uint64_t cw_drip_hash(cw_span input)
{
    pthread_once(&prepared, prepare);
    return cw_cshake_hash(&for_manifests, input);
}
