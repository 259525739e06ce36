#include "cla/space/codes.h"

#include <limits.h>
#include <stdalign.h>

#include "base/memory.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

enum {
    FECF_POLYNOMIAL = 0x1021,
    CRC8_POLYNOMIAL = 0xd5,
    STRIDE = 8,
    RANDOMIZER_PERIOD = 255,
};

/* ISA-L lacks this CRC. Entry [n][b] is the effect of byte b followed by n zero bytes. */
static uint16_t fecf_table[STRIDE][256];

static uint8_t randomizer[RANDOMIZER_PERIOD * 16]; /* many periods, so that the loop is long */
static uint8_t idle_seed[sizeof(((cw_space_idle_data *)NULL)->recent)];

/* Multiplies by a power of x, modulo the FECF's polynomial. */
static uint16_t shifted(unsigned value, unsigned bits)
{
    while (bits--)
        value = value << 1 ^ (value & 0x8000 ? FECF_POLYNOMIAL : 0);
    return (uint16_t)value;
}

static uint16_t fecf_by_table(unsigned crc, cw_span bytes)
{
    const uint8_t *at = bytes.data, *end = at + bytes.size;
    for (; end - at >= STRIDE; at += STRIDE) {
        unsigned rest = 0;
#pragma GCC unroll 8
        for (int i = 2; i < STRIDE; i++)
            rest ^= fecf_table[STRIDE - 1 - i][at[i]];
        crc = rest ^ fecf_table[7][at[0] ^ crc >> 8] ^ fecf_table[6][at[1] ^ (crc & 0xff)];
    }
    for (; at < end; at++)
        crc = (crc << 8 & UINT16_MAX) ^ fecf_table[0][*at ^ crc >> 8];
    return (uint16_t)crc;
}

#ifdef __x86_64__
/*
 * The tables would halve the rate of a fast link. Carry-less multiplication folds a frame into 16
 * octets that have the same remainder, in several lanes so that the multiplications overlap.
 */
#define FOLDS __attribute__((target("pclmul,ssse3")))
#define REVERSE _mm_set_epi64x(0x0001020304050607, 0x08090a0b0c0d0e0f)

enum {
    BLOCK = 16,
    LANES = 4,
    ROW = BLOCK * LANES,
};

static bool can_fold, can_map;
static __m128i past_block, past_row;

static __m128i multipliers(unsigned octets)
{
    return _mm_set_epi64x(shifted(1, CHAR_BIT * octets + 64), shifted(1, CHAR_BIT * octets));
}

FOLDS static __m128i reversed(__m128i block)
{
    return _mm_shuffle_epi8(block, REVERSE);
}

FOLDS static __m128i load(const uint8_t *at)
{
    return reversed(_mm_loadu_si128((const void *)at));
}

FOLDS static __m128i fold(__m128i sum, __m128i past, __m128i next)
{
    return _mm_clmulepi64_si128(sum, past, 0x00) ^ _mm_clmulepi64_si128(sum, past, 0x11) ^ next;
}

FOLDS static uint16_t fecf_by_folding(cw_span bytes)
{
    const uint8_t *at = bytes.data, *end = at + bytes.size;
    __m128i lanes[LANES];
#pragma GCC unroll 4
    for (int i = 0; i < LANES; i++, at += BLOCK)
        lanes[i] = load(at);
    lanes[0] ^= _mm_set_epi16(-1, 0, 0, 0, 0, 0, 0, 0);
    while (end - at >= ROW)
#pragma GCC unroll 4
        for (int i = 0; i < LANES; i++, at += BLOCK)
            lanes[i] = fold(lanes[i], past_row, load(at));

    __m128i sum = lanes[0];
#pragma GCC unroll 4
    for (int i = 1; i < LANES; i++)
        sum = fold(sum, past_block, lanes[i]);
    for (; end - at >= BLOCK; at += BLOCK)
        sum = fold(sum, past_block, load(at));
    sum = reversed(sum);
    return fecf_by_table(fecf_by_table(0, (cw_span){(const uint8_t *)&sum, BLOCK}),
                         (cw_span){at, (size_t)(end - at)});
}

/*
 * This is several times as fast again. An octet adds to the remainder by a linear map that depends
 * on its distance from the end, and GFNI applies eight such maps to a row of octets at once. No row
 * waits for another.
 */
#define FECF_RECIPROCAL 0x111303471a041b3 /* x^72 divided by the polynomial */
#define MAPS __attribute__((target("pclmul,gfni,avx512f,avx512bw")))

enum {
    MAPPED_ROWS = 32,
    MAPPED_OCTETS = MAPPED_ROWS * ROW,
    XOR_OF_THREE = 0x96,
    WORDS = ROW / sizeof(uint64_t),
};

/* Entry n is for a row that n more follow. Each word's maps are those of its last octet. */
static struct row_maps {
    alignas(ROW) uint64_t high[WORDS], low[WORDS];
} row_maps[MAPPED_ROWS];

static void fill_row_maps(void)
{
    unsigned weight = FECF_POLYNOMIAL;
    for (size_t behind = 0; behind < MAPPED_ROWS * WORDS; behind++, weight = shifted(weight, 64)) {
        struct row_maps *maps = &row_maps[behind / WORDS];
        size_t word = WORDS - 1 - behind % WORDS;
        for (unsigned in = 0, effect = weight; in < CHAR_BIT; in++, effect = shifted(effect, 1))
            for (unsigned out = 0; out < CHAR_BIT; out++) {
                unsigned place = CHAR_BIT * (7 - out) + in;
                maps->high[word] |= (uint64_t)(effect >> (CHAR_BIT + out) & 1) << place;
                maps->low[word] |= (uint64_t)(effect >> out & 1) << place;
            }
    }
}

MAPS static __m512i mapped(__m512i row, const uint64_t *maps)
{
    return _mm512_gf2p8affine_epi64_epi8(row, _mm512_load_si512(maps), 0);
}

/*
 * `sums` has the high and then the low octets of a remainder for each place in a word. Laid over
 * one another they make 9 octets, of which Barrett's method reduces the upper 7.
 */
MAPS static uint16_t reduced(__m128i sums)
{
    const __m128i highs = _mm_setr_epi8(-1, 6, 5, 4, 3, 2, 1, 0, -1, 7, -1, -1, -1, -1, -1, -1);
    const __m128i lows =
        _mm_setr_epi8(-1, 13, 12, 11, 10, 9, 8, -1, 15, 14, -1, -1, -1, -1, -1, -1);
    const __m128i factors = _mm_set_epi64x(FECF_POLYNOMIAL, FECF_RECIPROCAL);
    __m128i octets = _mm_shuffle_epi8(sums, highs) ^ _mm_shuffle_epi8(sums, lows);
    __m128i quotient = _mm_clmulepi64_si128(octets, factors, 0x00);
    return (uint16_t)_mm_cvtsi128_si32(_mm_clmulepi64_si128(quotient, factors, 0x11) ^
                                       _mm_srli_si128(octets, 8));
}

/* Zeros before the octets make their first row whole. Only whole rows may continue a `crc`. */
MAPS static uint16_t map_rows(uint16_t crc, cw_span bytes)
{
    size_t zeros = -bytes.size % ROW, count = (bytes.size - 1) / ROW;
    const uint8_t *end = bytes.data + bytes.size;
    __m512i first = _mm512_maskz_loadu_epi8(UINT64_MAX << zeros, bytes.data - zeros) ^
                    _mm512_maskz_set1_epi8(UINT64_C(3) << zeros, -1) ^
                    _mm512_maskz_set1_epi32(1, __builtin_bswap16((uint16_t)~crc));
    __m512i high = mapped(first, row_maps[count].high), low = mapped(first, row_maps[count].low);
    if (count % 2) {
        __m512i row = _mm512_loadu_si512(end - count * ROW);
        high ^= mapped(row, row_maps[count - 1].high);
        low ^= mapped(row, row_maps[count - 1].low);
    }
#pragma GCC unroll 16
    for (size_t i = 0; i < MAPPED_ROWS - 2; i += 2) {
        if (i + 2 > count)
            break;
        __m512i one = _mm512_loadu_si512(end - (i + 1) * ROW);
        __m512i other = _mm512_loadu_si512(end - (i + 2) * ROW);
        high = _mm512_ternarylogic_epi64(high, mapped(one, row_maps[i].high),
                                         mapped(other, row_maps[i + 1].high), XOR_OF_THREE);
        low = _mm512_ternarylogic_epi64(low, mapped(one, row_maps[i].low),
                                        mapped(other, row_maps[i + 1].low), XOR_OF_THREE);
    }
    __m512i both = _mm512_unpacklo_epi64(high, low) ^ _mm512_unpackhi_epi64(high, low);
    __m256i half = _mm512_castsi512_si256(both) ^ _mm512_extracti64x4_epi64(both, 1);
    return reduced(_mm256_castsi256_si128(half) ^ _mm256_extracti128_si256(half, 1));
}

static uint16_t fecf_by_maps(cw_span bytes)
{
    uint16_t crc = UINT16_MAX;
    while (bytes.size > MAPPED_OCTETS) {
        size_t size = (bytes.size - 1) % MAPPED_OCTETS + 1;
        crc = map_rows(crc, (cw_span){bytes.data, size});
        bytes = cw_span_after(bytes, size);
    }
    return map_rows(crc, bytes);
}
#endif

uint16_t cw_space_fecf(cw_span bytes)
{
#ifdef __x86_64__
    /* The first row must hold both octets that the initial value changes. */
    if (can_map && bytes.size >= ROW && bytes.size % ROW != 1)
        return fecf_by_maps(bytes);
    if (can_fold && bytes.size >= ROW)
        return fecf_by_folding(bytes);
#endif
    return fecf_by_table(UINT16_MAX, bytes);
}

/* Runs a shift register that starts as all ones. Bit n of `taps` is the output n + 1 bits ago. */
static void generate(uint8_t *to, size_t size, unsigned cells, uint32_t taps)
{
    uint32_t recent = UINT32_MAX;
    for (size_t bit = 0; bit < size * CHAR_BIT; bit++) {
        if (bit >= cells)
            recent = recent << 1 | (uint32_t)__builtin_parity(recent & taps);
        to[bit / CHAR_BIT] = (uint8_t)recent;
    }
}

__attribute__((constructor)) static void fill_tables(void)
{
    for (unsigned byte = 0; byte < 256; byte++)
        for (unsigned n = 0; n < STRIDE; n++)
            fecf_table[n][byte] = shifted(n ? fecf_table[n - 1][byte] : byte << 8, CHAR_BIT);
    generate(randomizer, sizeof randomizer, 8, 1U << 0 | 1U << 2 | 1U << 4 | 1U << 7);
    generate(idle_seed, sizeof idle_seed, 32, 1U << 0 | 1U << 1 | 1U << 21 | 1U << 31);
#ifdef __x86_64__
    __builtin_cpu_init();
    can_fold = __builtin_cpu_supports("pclmul") && __builtin_cpu_supports("ssse3");
    can_map = can_fold && __builtin_cpu_supports("gfni") && __builtin_cpu_supports("avx512bw");
    if (can_map)
        fill_row_maps();
    past_block = multipliers(BLOCK);
    past_row = multipliers(ROW);
#endif
}

uint16_t cw_space_header_parity(const uint8_t *header)
{
    /* The generator has the roots a^6 to a^9. These are its lower terms times 1, a, a^2 and a^3. */
    static const uint16_t generator[] = {0x8281, 0x3432, 0x6864, 0xc3c8};
    uint32_t message = (uint32_t)cw_load_be16(header) << 8 | header[5];
    unsigned parity = 0;
    for (int shift = 20; shift >= 0; shift -= 4) {
        unsigned feedback = (message >> shift ^ parity >> 12) & 0xf;
        parity <<= 4;
        for (unsigned bit = 0; bit < CW_COUNT(generator); bit++)
            parity ^= feedback >> bit & 1 ? generator[bit] : 0;
    }
    return (uint16_t)parity;
}

uint8_t cw_space_crc8(cw_span bytes)
{
    unsigned crc = 0;
    for (size_t i = 0; i < bytes.size; i++) {
        crc ^= bytes.data[i];
        for (int bit = 0; bit < CHAR_BIT; bit++)
            crc = crc << 1 ^ (crc & 0x80 ? CRC8_POLYNOMIAL : 0);
    }
    return (uint8_t)crc;
}

void cw_space_randomize(uint8_t *to, cw_span from)
{
    while (from.size) {
        size_t size = CW_MIN(from.size, sizeof randomizer), i = 0;
        for (; i + sizeof(uint64_t) <= size; i += sizeof(uint64_t))
            cw_store_be64(to + i, cw_load_be64(from.data + i) ^ cw_load_be64(randomizer + i));
        for (; i < size; i++)
            to[i] = from.data[i] ^ randomizer[i];
        to += size;
        from = cw_span_after(from, size);
    }
}

/* Whole octets of a shift register's output obey the same recurrence as its bits. */
void cw_space_idle_data_write(cw_space_idle_data *sequence, uint8_t *to, size_t size)
{
    const size_t cells = sizeof sequence->recent;
    cw_space_idle_data it = *sequence;
    for (size_t i = 0; i < size; i++) {
        uint64_t n = it.position++;
        to[i] = n < cells ? idle_seed[n]
                          : it.recent[(n - 1) % cells] ^ it.recent[(n - 2) % cells] ^
                                it.recent[(n - 22) % cells] ^ it.recent[n % cells];
        it.recent[n % cells] = to[i];
    }
    *sequence = it;
}
