#include "gateway/forward/sequence.h"

/*
 * Beside a creation time, 32 bits are enough, and some agents keep no more. Without one, the number
 * alone must tell all runs apart. Each range has a fixed count of digits, so that the files which
 * `recv` names after them sort in order.
 */
#define LOWEST_TIMED UINT64_C(1000000000)
#define LOWEST_CLOCKLESS UINT64_C(1000000000000000000)

cw_sequence cw_sequence_start(uint64_t random)
{
    return (cw_sequence){LOWEST_TIMED + random % (2 * LOWEST_TIMED),
                         LOWEST_CLOCKLESS + random % (8 * LOWEST_CLOCKLESS)};
}

cw_timestamp cw_sequence_next(cw_sequence *sequence, uint64_t dtn_time)
{
    return (cw_timestamp){dtn_time, dtn_time ? sequence->timed++ : sequence->clockless++};
}
