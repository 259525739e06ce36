/* The status tables can be found by the names that users give them. */
#pragma once

#include "gateway/status/tables.h"

/* Returns NULL if there is no such table. */
cw_status_table_fn *cw_status_table(const char *name);
