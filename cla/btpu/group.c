#include "cla/btpu/group.h"

#include <isa-l/crc.h>

#include "base/memory.h"
#include "cla/btpu/code.h"

enum {
    /* A larger group has blocks of half the size, which take half the time for each octet. */
    LARGE_GROUP = 16384,
};

/* A frame leaves a little after the time at which it was filled. */
#define JITTER (3 * CW_MILLISECOND)

cw_btpu_group_times cw_btpu_group_times_for(cw_duration fade, unsigned fec, cw_duration frame_time)
{
    /* A fade also takes the frame that is under way when it begins. */
    cw_btpu_group_times times = {.spacing = fade + fade / 100 + JITTER + frame_time};
    if (!fec)
        return times;
    cw_duration repairs = times.spacing + CW_BTPU_CATCH_UP + 2 * frame_time;
    times.idle = fade / 8;
    times.shortest = times.spacing * 100 / fec;

    /* A group gets few sources while the repairs of the one before it leave. */
    times.longest = repairs * 100 / fec + repairs * 9 / 8;
    times.span = times.longest + repairs * 5 / 4;
    return times;
}

static uint32_t divide_up(uint64_t amount, uint64_t parts)
{
    return (uint32_t)((amount + parts - 1) / parts);
}

cw_btpu_group_shape cw_btpu_group_shape_for(uint32_t sources, uint32_t exposed, unsigned fec)
{
    uint32_t wanted = CW_MAX(exposed, divide_up((uint64_t)sources * fec, 100));
    uint32_t size = sources > LARGE_GROUP ? CW_BTPU_BLOCK_SYMBOLS / 2 : CW_BTPU_BLOCK_SYMBOLS;

    /* Every block needs the same number of repair symbols, so the blocks are fitted to that. */
    uint32_t rows = CW_MAX((uint32_t)((uint64_t)(size - 1) * wanted / (sources + wanted)), 1U);
    uint32_t blocks = divide_up(wanted, rows);
    return (cw_btpu_group_shape){blocks, blocks * divide_up(wanted, blocks)};
}

double cw_btpu_group_rounding(double wanted, unsigned fec)
{
    /* It adds less than one symbol for each block, and less than one block's. */
    unsigned fewest_rows = CW_MAX((CW_BTPU_BLOCK_SYMBOLS / 2 - 1) * fec / (100 + fec), 1U);
    return CW_MIN(wanted / fewest_rows, CW_BTPU_BLOCK_SYMBOLS / 2.0) + 1;
}

static uint32_t checksum(const uint8_t *symbol, uint32_t stream, uint32_t number, size_t length)
{
    uint8_t place[8];
    cw_store_be32(place, stream);
    cw_store_be32(place + 4, number);
    return crc32_gzip_refl(crc32_gzip_refl(0, place, sizeof place), symbol + 4, 2 + length);
}

void cw_btpu_symbol_seal(uint8_t *symbol, uint32_t stream, uint32_t number, size_t length)
{
    cw_store_be16(symbol + 4, (uint16_t)length);
    cw_store_be32(symbol, checksum(symbol, stream, number, length));
}

cw_span cw_btpu_symbol_open(cw_span symbol, uint32_t stream, uint32_t number)
{
    size_t length = cw_load_be16(symbol.data + 4);
    if (length > symbol.size - CW_BTPU_SYMBOL_PREFIX ||
        cw_load_be32(symbol.data) != checksum(symbol.data, stream, number, length))
        return (cw_span){0};
    return (cw_span){symbol.data + CW_BTPU_SYMBOL_PREFIX, length};
}
