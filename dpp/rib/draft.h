/* A RouteUpdate being written, in which like routes share an item. Private to this folder. */
#pragma once

#include "base/arena.h"
#include "dpp/rib/timeline.h"

enum {
    CW_DRAFT_RECENT = 127 /* a prime, since start times are round numbers */
};

/* Zeroed, it is empty. It copies all that it is given. */
typedef struct cw_draft {
    cw_arena arena;
    size_t size; /* no less than the packed update */
    struct cw_draft_items {
        struct cw_draft_item *newest, *recent[CW_DRAFT_RECENT];
        size_t count;
    } announcements, withdrawals;
} cw_draft;

/* Leaves it empty. */
void cw_draft_free(cw_draft *draft);

/* `prepend` may be NULL and `gateway` null. Within a draft, they must follow from the offer. */
void cw_draft_announce(cw_draft *draft, const cw_pattern *pattern, const cw_offer *offer,
                       const char *prepend, const cw_eid *gateway);
void cw_draft_withdraw(cw_draft *draft, const cw_pattern *pattern, cw_time from);

/* The update, which is the draft's, or NULL if it is empty. */
cw_route_update *cw_draft_finish(cw_draft *draft);
