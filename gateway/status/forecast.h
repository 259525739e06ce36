/* Forecasts how a backlog fills the contacts of its link. It reads no clock and no other state. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "fib/contact.h"

/* A part of a backlog whose bundles are alike. */
typedef struct cw_forecast_load {
    uint64_t bytes;
    double cost;    /* bytes on the wire for each of those */
    uint64_t whole; /* the size of each bundle if they may not be fragmented, and otherwise 0 */
    cw_time not_before;
    cw_time expires; /* the first of them */
    unsigned precedence;
} cw_forecast_load;

typedef struct cw_forecast_link {
    const cw_contact *contacts; /* in order; none has ended, and no two overlap */
    size_t contact_count;
    uint64_t rate; /* of contacts that have none of their own; 0 is no limit */
    double cost;   /* bytes on the wire for each byte of a large bundle */
} cw_forecast_link;

/* What becomes of one contact. Sizes are bytes of bundles. */
typedef struct cw_forecast_pass {
    uint64_t rate;
    uint64_t capacity; /* of what is left of it, or CW_FORECAST_UNLIMITED */
    uint64_t backlog;  /* what waits as it begins */
    uint64_t booked;   /* what leaves in it */
    cw_time busy_until;
    cw_duration unused; /* before that, while nothing was free to leave */
} cw_forecast_pass;

#define CW_FORECAST_UNLIMITED UINT64_MAX

typedef struct cw_forecast {
    uint64_t backlog;
    uint64_t left_over; /* what none of the contacts carries */
    cw_time drains_at;  /* CW_NEVER if anything is left over */
    bool may_expire;    /* some load outlasts the first of its bundles to expire */
} cw_forecast;

/* Fills one of `passes` for each contact. It sorts `loads`. */
cw_forecast cw_forecast_drain(const cw_forecast_link *link, cw_forecast_load *loads,
                              size_t load_count, cw_time now, cw_forecast_pass *passes);
