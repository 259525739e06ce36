/* This writes a duct's counters to ion.log. */
#pragma once

#include <causeway/carrier.h>

/* Logs the counters that are not zero as NAME=VALUE, on lines short enough for ION. */
void cw_ion_counters_log(cw_carrier *carrier);
