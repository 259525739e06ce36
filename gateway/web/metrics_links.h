/* These are the Prometheus metrics about links. */
#pragma once

#include <stdio.h>

#include "gateway/forward/ports.h"

/* Writes family number `part`, counted from 0. Returns true if more follow. */
bool cw_metrics_write_links(const cw_ports *ports, size_t part, FILE *out);
