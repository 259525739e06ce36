/* The gateway as Prometheus metrics. docs/monitoring.md lists them; their names are a promise. */
#pragma once

#include <stdio.h>

#include "gateway/gateway.h"

/* Writes one part, counted from 0: some whole families, as of one moment. True if more follow. */
bool cw_metrics_write(const cw_gateway *gateway, size_t part, FILE *out);
