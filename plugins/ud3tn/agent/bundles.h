/* These functions pass bundles and link states to and from uD3TN's bundle processor. */
#pragma once

#include <cla/cla_contact_tx_task.h>

#include "plugins/ud3tn/inbound.h"
#include "plugins/ud3tn/outbound.h"

/*
 * This is the CLA as uD3TN sees it. Its `bundle_agent_interface` must be set before any of the
 * rest.
 */
extern struct cla_config cw_ud3tn_cla;

extern const cw_ud3tn_sender cw_ud3tn_agent_sender;
cw_ud3tn_deliver_fn cw_ud3tn_agent_deliver;

/* Takes over the command's strings. */
cw_ud3tn_job *cw_ud3tn_agent_job(const struct cla_contact_tx_task_command *command);

/* From now on nothing waits long for the bundle processor. */
void cw_ud3tn_agent_begin_stop(void);
