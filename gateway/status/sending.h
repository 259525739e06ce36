#pragma once

#include "gateway/forward/state.h"
#include "gateway/status/json.h"

/* Returns an array of the bundles that the link is in the middle of, the most urgent first. */
json_t *cw_status_sending(const cw_forwarder *forwarder, const cw_adjacency *adjacency);
