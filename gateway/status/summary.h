#pragma once

#include "gateway/gateway.h"
#include "gateway/status/json.h"

/* Returns all of `status --json` but its links and peers. */
json_t *cw_status_summary(cw_gateway *gateway);
