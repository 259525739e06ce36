/* Keeps an ION node's exits in step with a gateway's table, and touches only those it added. */
#pragma once

#include "plugins/ion/feeder/wanted.h"

/*
 * These are the feeder's operations on ION. All but `begin` and `say` are called within a
 * transaction.
 */
typedef struct cw_ion_agent {
    void *context;
    bool (*begin)(void *context);
    bool (*commit)(void *context);
    bool (*has_dtn_scheme)(void *context);

    /* Appends every exit, in ION's order. */
    void (*list)(void *context, cw_exits *exits);

    /* Returns whether ION can spare the memory for more exits than it has. */
    bool (*has_room)(void *context);
    bool (*add)(void *context, const cw_exit *exit);
    void (*remove)(void *context, const cw_exit *exit);

    /*
     * Returns the text that record.h describes, or NULL if none was ever saved. The caller frees
     * it.
     */
    char *(*load_record)(void *context);
    void (*save_record)(void *context, const char *text);

    void (*say)(void *context, const char *note);
} cw_ion_agent;

typedef struct cw_ion_feeder cw_ion_feeder;

typedef struct cw_ion_changes {
    size_t added, removed;
    size_t total; /* This counts all of the feeder's exits. */
} cw_ion_changes;

/* `agent` must outlive the feeder. Freeing it leaves the exits in place. */
cw_ion_feeder *cw_ion_feeder_new(const cw_ion_agent *agent, uint64_t node, size_t max_exits);
void cw_ion_feeder_free(cw_ion_feeder *feeder);

/*
 * Makes the exits right, in one transaction, so ION never routes by half a change. `changed` says
 * whether the routes may differ from those of the last call; ION's side is checked every time.
 * NULL `routes` removes all of the feeder's exits.
 */
bool cw_ion_feeder_sync(cw_ion_feeder *feeder, const cw_ion_routes *routes, bool changed,
                        cw_ion_changes *changes, cw_error *error);
