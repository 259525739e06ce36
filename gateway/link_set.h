/* The gateway's open links follow its settings. A change applies to all of them or to none. */
#pragma once

#include "gateway/disabled.h"
#include "gateway/forwarding.h"

/* This joins one link of the settings to the forwarder. */
typedef struct cw_open_link {
    cw_adjacency adjacency;
    cw_forwarding *forwarding;
    const cw_config_link *config;
    bool kept; /* The reload that is being prepared leaves this link open. */
    char tally_file[CW_LINK_PATH_SIZE]; /* unless its settings name one */
    json_t *earlier; /* It has the counters of the closed links that had this name, or is NULL. */
    uint64_t lost_earlier;
} cw_open_link;

static inline cw_open_link *cw_open_link_of(const cw_adjacency *adjacency)
{
    return CW_CONTAINER(adjacency, cw_open_link, adjacency);
}

/* Reports the link's counters since the gateway started, however often it was opened again. */
void cw_open_link_count(const cw_open_link *link, cw_link_counter_fn *report, void *context);
uint64_t cw_open_link_bundles_lost(const cw_open_link *link);

/* A plan lists the links that new settings call for, whether they are in use already or new. */
typedef struct cw_link_set_plan {
    cw_forwarding *forwarding;
    const cw_config *config;
    const cw_disabled *disabled;
    cw_adjacency **items; /* There is one for each link of `config`. */
} cw_link_set_plan;

/*
 * Opens the new links. One in use is closed early only if a new one needs its address. Before the
 * loop runs again, either commit the plan or, as after a failure, abandon it.
 */
bool cw_link_set_prepare(cw_forwarding *forwarding, const cw_config *config,
                         const cw_disabled *disabled, cw_link_set_plan *plan, cw_error *error);
void cw_link_set_commit(cw_link_set_plan *plan);
void cw_link_set_abandon(cw_link_set_plan *plan);

/* Call this when a link has been taken out of service or put back. */
void cw_link_set_follow(cw_forwarding *forwarding, const cw_disabled *disabled);

void cw_link_set_close(cw_forwarding *forwarding);
