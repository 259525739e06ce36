/* A duct's counters, for ion.log. */
#pragma once

#include <causeway/carrier.h>

/* Logs those that are not zero as NAME=VALUE, on lines short enough for ION. */
void cw_ion_counters_log(cw_carrier *carrier);
