/* These are the Prometheus metrics about links. */
#pragma once

#include <stdio.h>

#include "gateway/link_set.h"

/* Writes family number `part`, counted from 0. Returns true if more follow. */
bool cw_metrics_write_links(const cw_adjacencies *links, size_t part, FILE *out);
