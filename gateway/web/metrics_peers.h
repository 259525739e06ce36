/* These are the Prometheus metrics about DPP peers. */
#pragma once

#include <stdio.h>

#include "dpp/speaker.h"

/* Writes all of the families. `speaker` may be NULL. */
void cw_metrics_write_peers(const cw_speaker *speaker, FILE *out);
