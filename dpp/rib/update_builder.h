/*
 * This builds a RouteUpdate, in which routes with equal attributes share an item. This header is
 * private to this folder.
 */
#pragma once

#include "base/arena.h"
#include "dpp/messages.h"
#include "dpp/rib/best_routes.h"

enum {
    CW_UPDATE_BUILDER_RECENT = 127 /* It is prime, because start times are round numbers. */
};

/* When zeroed, it is empty. It copies all that it is given. */
typedef struct cw_update_builder {
    cw_arena arena;
    size_t size; /* This is an upper bound on the size of the packed update. */
    struct cw_update_builder_items {
        struct cw_update_builder_item *newest, *recent[CW_UPDATE_BUILDER_RECENT];
        size_t count;
    } announcements, withdrawals;
} cw_update_builder;

/* Leaves the builder empty. */
void cw_update_builder_free(cw_update_builder *builder);

/*
 * `prepend` may be NULL and `gateway` null. Within one update, routes with the same digest must be
 * given the same values for both.
 */
void cw_update_builder_announce(cw_update_builder *builder, const cw_pattern *pattern,
                                const cw_best_route *best, const char *prepend,
                                const cw_eid *gateway);
void cw_update_builder_withdraw(cw_update_builder *builder, const cw_pattern *pattern,
                                cw_time from);

/* Returns the update, which belongs to the builder, or NULL if it is empty. */
cw_route_update *cw_update_builder_finish(cw_update_builder *builder);
