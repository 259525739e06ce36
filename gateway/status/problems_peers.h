#pragma once

#include "gateway/status/findings.h"

/* Finds peers that are down, and routes that are of no use. */
void cw_find_problems_of_peers(cw_findings *findings);
