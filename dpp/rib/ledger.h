/*
 * What each peer has been told, without a copy for each. The ledger has one line for each pattern
 * and start time, holding a digest of what was last sent for it to anyone; a peer's account is
 * three bits a line. Private to this folder.
 */
#pragma once

#include "base/clock.h"
#include "base/list.h"
#include "fib/bits.h"
#include "fib/pool.h"

typedef struct cw_ledger {
    cw_list accounts;
    uint64_t *digests; /* by row ID, for the line with no start time */
    size_t digest_count, digest_capacity;
    struct cw_ledger_timed **timed; /* by row ID, the other lines in order */
    size_t timed_count, timed_capacity;
    cw_pool pool; /* of those */
} cw_ledger;

typedef struct cw_account {
    cw_list node;
    cw_bits held;    /* the peer has something from us */
    cw_bits current; /* and it is what the line's digest stands for */
    cw_bits detour;  /* and it names a gateway other than this node */
} cw_account;

/* One line, and a place in the walk over a row's lines. */
typedef struct cw_ledger_line {
    uint32_t row;
    cw_time from;
    size_t bit;
    struct cw_ledger_timed **link; /* NULL for the line with no start time */
} cw_ledger_line;

void cw_ledger_init(cw_ledger *ledger);
void cw_ledger_free(cw_ledger *ledger);

/* The account must be zeroed. */
void cw_ledger_open(cw_ledger *ledger, cw_account *account);
void cw_ledger_close(cw_account *account);

/* Nothing that the peer holds is current any more, nor names the usual gateway. */
void cw_ledger_outdate(cw_account *account);

/* Every row has a line with no start time, which comes first. */
cw_ledger_line cw_ledger_first(uint32_t row);

/*
 * Moves to the next line that exists, or to a new one if `wanted` is earlier; CW_NEVER wants none.
 * False at the end. The line left behind is dropped unless some peer holds it.
 */
bool cw_ledger_next(cw_ledger *ledger, cw_ledger_line *line, cw_time wanted);

bool cw_ledger_is_current(const cw_ledger *ledger, const cw_account *account,
                          const cw_ledger_line *line, uint64_t digest);
void cw_ledger_record(cw_ledger *ledger, cw_account *account, const cw_ledger_line *line,
                      uint64_t digest, bool detour);
void cw_ledger_erase(cw_account *account, const cw_ledger_line *line);
