/*
 * What both ends know of coding across bundles. docs/formats.md describes it.
 *
 * The sender's messages form a stream of numbered symbols, each as large as a PDU allows. A symbol
 * leaves at once, in several pieces if it fills slowly. Consecutive symbols form a group, which is
 * dealt in turn to Reed-Solomon blocks, and the group's repair symbols continue that turn. So any
 * run of symbols that is no longer than the repairs can be recovered.
 */
#pragma once

#include "base/clock.h"
#include "base/span.h"

enum {
    /* A symbol is coded with its checksum and length before it, and zeros after it. */
    CW_BTPU_SYMBOL_PREFIX = 6,

    CW_BTPU_GROUP_SYMBOLS = 1 << 20,
    CW_BTPU_MIN_FADE_PDU = 128,
};

#define CW_BTPU_MAX_FADE (10 * CW_MINUTE)

/* This is the longest that a message can ask a receiver to wait for repairs. */
#define CW_BTPU_MAX_HOLD (50 * CW_MINUTE)

/* A sender that was woken late may send this much of its rate at once. */
#define CW_BTPU_CATCH_UP (11 * CW_MILLISECOND)

/* Says where a piece or a repair symbol belongs. */
typedef struct cw_btpu_place {
    uint32_t stream;
    uint32_t symbol; /* of a repair symbol, the first of its group */
    bool last;       /* the last piece of its symbol, or the last repair symbol of its group */
    cw_duration hold;

    uint16_t offset; /* of a piece in its symbol */

    uint32_t sources, index; /* these are of a repair symbol */
    uint16_t blocks;
} cw_btpu_place;

typedef struct cw_btpu_group_shape {
    uint32_t blocks, repairs;
} cw_btpu_group_shape;

/* The times of a sender's groups. */
typedef struct cw_btpu_group_times {
    cw_duration spacing;  /* what is sent further apart than this cannot fall into one fade */
    cw_duration idle;     /* a group closes when the link has had nothing to send for this long */
    cw_duration shortest; /* a busy link's group takes sources for at least this long */
    cw_duration longest;
    cw_duration span; /* from a group's first symbol to its last repair symbol, at most */
} cw_btpu_group_times;

/* Returns how long so many octets take at `rate` bit/s, or 0 without a rate. */
static inline cw_duration cw_btpu_frame_time(uint64_t octets, uint64_t rate)
{
    return rate ? (cw_duration)(octets * 8 * CW_SECOND / rate) : 0;
}

/* `frame_time` is how long one PDU takes, or 0 if that is unknown. Without `fec`, only `spacing`.
 */
cw_btpu_group_times cw_btpu_group_times_for(cw_duration fade, unsigned fec, cw_duration frame_time);

/* Chooses blocks for a group of which one fade can take at most `exposed` symbols. */
cw_btpu_group_shape cw_btpu_group_shape_for(uint32_t sources, uint32_t exposed, unsigned fec);

/* Returns the most that the shape adds by rounding to `wanted` repairs, or to fewer. */
double cw_btpu_group_rounding(double wanted, unsigned fec);

/* Fills in the prefix of a symbol whose `length` octets follow it. */
void cw_btpu_symbol_seal(uint8_t *symbol, uint32_t stream, uint32_t number, size_t length);

/* Returns the content of a recovered symbol, or nothing if it is not that symbol. */
cw_span cw_btpu_symbol_open(cw_span symbol, uint32_t stream, uint32_t number);

/* Returns the block of a repair symbol. */
static inline uint32_t cw_btpu_group_block_of(const cw_btpu_place *repair)
{
    return (repair->sources + repair->index) % repair->blocks;
}

/* Returns how many source symbols a block has. */
static inline uint32_t cw_btpu_group_columns(uint32_t sources, uint32_t blocks, uint32_t block)
{
    return (sources + blocks - 1 - block) / blocks;
}
