/*
 * A choice picks the best of the usable routes. Forwarding, explanations and advertisements all use
 * this one order of preference.
 *
 * Metrics compare only within an origin, so no order exists between pairs of routes. A choice keeps
 * each origin's best among the routes that tie so far, and the oldest of those wins.
 */
#pragma once

#include "fib/match.h"

/* Zero `count` and `more` to begin. */
typedef struct cw_fib_choice {
    size_t count;
    cw_fib_match *more; /* This replaces `few` when that is full. */
    size_t capacity;
    cw_fib_match few[4];
} cw_fib_choice;

void cw_fib_choice_free(cw_fib_choice *choice);

/* Returns whether a route ranks so low that offering it would change nothing. */
bool cw_fib_choice_outranks(const cw_fib_choice *choice, const cw_fib_match *match);

/* It reads `score`, `goes_on`, `opens`, `attributes` and `serial`, and carries the rest along. */
void cw_fib_choice_offer(cw_fib_choice *choice, const cw_fib_match *match);

/* Returns NULL if nothing was offered. */
const cw_fib_match *cw_fib_choice_winner(const cw_fib_choice *choice);

/* Returns CW_FIB_CHOSEN or the rule by which the route lost. Something must have been offered. */
cw_fib_verdict cw_fib_choice_verdict(const cw_fib_choice *choice, const cw_fib_match *match);
