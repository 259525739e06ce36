/* The gateway as Prometheus metrics. docs/monitoring.md lists them; their names are a promise. */
#pragma once

#include <stdio.h>

#include "gateway/gateway.h"

/* Writes one part, counted from 0: some whole families, as of one moment. True if more follow. */
bool cw_metrics_write(const cw_gateway *gateway, size_t part, FILE *out);

/* The same for the parts about links alone, and the one part about peers. */
bool cw_metrics_write_links(const cw_ports *ports, size_t part, FILE *out);
void cw_metrics_write_peers(const cw_speaker *speaker, FILE *out);
