#pragma once

#include "gateway/status/findings.h"

/* Finds why bundles are stuck or dropped. */
void cw_find_problems_of_bundles(cw_findings *findings);
