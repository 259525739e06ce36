/* This gives the feeder access to ION's exits. */
#pragma once

#include "plugins/ion/feeder/feeder.h"

/* Makes this process the node's one feeder until it ends, and gives the node's number. */
const cw_ion_agent *cw_ion_exit_table_open(uint64_t *node, cw_error *error);
