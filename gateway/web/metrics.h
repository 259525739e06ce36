/*
 * These are the gateway's Prometheus metrics. docs/monitoring.md lists them, and their names never
 * change.
 */
#pragma once

#include <stdio.h>

#include "gateway/gateway.h"

/*
 * Writes one part, counted from 0: some whole families, as of one moment. Returns true if more
 * follow.
 */
bool cw_metrics_write(const cw_gateway *gateway, size_t part, FILE *out);
