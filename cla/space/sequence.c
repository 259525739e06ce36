#include "cla/space/sequence.h"

#include "base/memory.h"

enum {
    REMEMBERED = 64,

    /* A short count wraps within one fade, so nearly every value must be read as a step ahead. */
    SHORT_COUNT_BITS = 8,
    SHORT_COUNT_LATE = 4,
};

uint64_t cw_space_sequence_follow(cw_space_sequence *sequence, const cw_space_header *header)
{
    if (!header->count_bits)
        return 0;
    uint64_t mask = (UINT64_C(1) << header->count_bits) - 1;
    uint64_t ahead = (header->count - sequence->expected) & mask, behind = mask - ahead;
    if (!ahead && sequence->started) {
        sequence->expected++;
        sequence->seen = sequence->seen << 1 | 1;
        return 0;
    }
    bool is_short = header->count_bits <= SHORT_COUNT_BITS;
    bool restarted = !sequence->started || (header->count == 0 && ahead > SHORT_COUNT_LATE);
    if (!restarted && behind < (is_short ? SHORT_COUNT_LATE : REMEMBERED)) {
        sequence->out_of_order++;
        sequence->overcounted += !(sequence->seen >> behind & 1);
        sequence->seen |= UINT64_C(1) << behind;
        return 0;
    }
    if (restarted || (!is_short && ahead > mask / 2)) {
        ahead = 0;
        sequence->seen = UINT64_MAX;
    }
    sequence->started = true;
    sequence->expected = header->count + 1;
    sequence->seen = (ahead + 1 < REMEMBERED ? sequence->seen << (ahead + 1) : 0) | 1;
    uint64_t forgiven = CW_MIN(ahead, sequence->overcounted);
    sequence->overcounted -= forgiven;
    return ahead - forgiven;
}
