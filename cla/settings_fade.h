/* What `fade` and `heartbeat` buy and cost on a link, and which of their settings can work. */
#pragma once

#include "cla/settings_types.h"

typedef struct cw_link_fade {
    cw_duration period; /* gaps that begin at least this far apart are all survived */
    cw_duration delay;  /* the longest that a gap delays a bundle */
    uint64_t sender_memory, receiver_memory;
    cw_duration tail; /* from the last bundle to its last repair symbol or copy */
} cw_link_fade;

/* Returns that for a link with `fade` that sends at this rate. */
cw_link_fade cw_link_fade_at(const cw_link_settings *settings, uint64_t rate);

/* Checks these keys against the others, and raises the default limits that they need. */
bool cw_link_fade_settle(cw_link_settings *settings, bool sends, const char **key, cw_error *error);
