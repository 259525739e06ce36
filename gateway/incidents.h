/* The latest of each kind of thing that has gone wrong, which `status` then need not find in a log.
 */
#pragma once

#include "base/table.h"
#include "cla/fault.h"
#include "gateway/forward/ledger.h"

typedef struct cw_incident {
    cw_ticks at;
    char *text; /* It is NULL if there is none. */
} cw_incident;

typedef struct cw_incidents {
    cw_link_observer observer;
    cw_table links; /* They go by name, since a channel that links share may outlast any one. */
    cw_incident drops[CW_DROPS];
    cw_incident reload; /* It is cleared by one that succeeds. */
} cw_incidents;

/* `incidents` starts zeroed. */
void cw_incidents_init(cw_incidents *incidents);
void cw_incidents_free(cw_incidents *incidents);

/* Copies `text`. NULL clears the incident. */
void cw_incident_set(cw_incident *incident, const char *text);

void cw_incidents_note_drop(cw_incidents *incidents, const cw_loss *loss);

/* Returns one for each cw_link_fault, or NULL if the link has had none. */
const cw_incident *cw_incidents_of_link(const cw_incidents *incidents, const char *name);
void cw_incidents_forget_link(cw_incidents *incidents, const char *name);
