/* The model is a table of routes, and a list of exits that is kept and searched by ION's rules. */
#pragma once

#include "plugins/ion/feeder/feeder.h"
#include "tests/unit/support/test.h"

enum {
    OWN_NODE = 7
};

typedef struct model {
    cw_fib *fib;
    const cw_route_source *source;
    cw_time now;
    cw_ion_routes routes;

    cw_exits exits;
    size_t room; /* The model holds at most this many exits. */
    char *record;
    bool has_dtn_scheme, in_transaction;
    size_t writes;
    char notes[4096]; /* Each ends with a newline. The test may clear them. */
    size_t note_count;
    cw_ion_agent agent;

    cw_ion_feeder *feeder;
} model;

model *model_new(size_t max_exits);
void model_free(model *ion);

/* Every gateway is reachable, as for a controller. Without a window, the route is always valid. */
void model_route(model *ion, const char *pattern, const char *via, cw_route_attributes attributes);
void model_withdraw(model *ion, const char *pattern);

/* Does what an operator does with ipnadmin. */
void model_add_exit(model *ion, uint64_t first, uint64_t last, const char *via);
void model_remove_exit(model *ion, uint64_t first, uint64_t last);

cw_ion_changes model_sync(model *ion);
void model_restart_feeder(model *ion);

/* Returns the exit that ION would take, or NULL. */
const cw_exit *model_look_up(const model *ion, uint64_t node);

/* Returns "FIRST-LAST VIA" for each exit in order of node, with "; " between. */
const char *model_exits(const model *ion);

#define ROUTE(ion, pattern, via, ...) \
    model_route(ion, pattern, via, (cw_route_attributes){__VA_ARGS__})

#define assert_synced(ion, exits)                  \
    do {                                           \
        model_sync(ion);                           \
        ck_assert_str_eq(model_exits(ion), exits); \
    } while (0)
