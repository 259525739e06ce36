#pragma once

#include "gateway/status/findings.h"

/* Finds what keeps links from sending or receiving. */
void cw_find_problems_of_links(cw_findings *findings);
