/* A RouteUpdate being written, in which like routes share an item. Private to this folder. */
#pragma once

#include "base/arena.h"
#include "dpp/messages.h"
#include "dpp/rib/best_routes.h"

enum {
    CW_UPDATE_BUILDER_RECENT = 127 /* a prime, since start times are round numbers */
};

/* Zeroed, it is empty. It copies all that it is given. */
typedef struct cw_update_builder {
    cw_arena arena;
    size_t size; /* no less than the packed update */
    struct cw_update_builder_items {
        struct cw_update_builder_item *newest, *recent[CW_UPDATE_BUILDER_RECENT];
        size_t count;
    } announcements, withdrawals;
} cw_update_builder;

/* Leaves it empty. */
void cw_update_builder_free(cw_update_builder *builder);

/* `prepend` may be NULL and `gateway` null. Within a draft, they must follow from the offer. */
void cw_update_builder_announce(cw_update_builder *builder, const cw_pattern *pattern,
                                const cw_best_route *best, const char *prepend,
                                const cw_eid *gateway);
void cw_update_builder_withdraw(cw_update_builder *builder, const cw_pattern *pattern,
                                cw_time from);

/* The update, which is the draft's, or NULL if it is empty. */
cw_route_update *cw_update_builder_finish(cw_update_builder *builder);
