/* This is `show` with a name: only some rows of a table, with all their fields. */
#pragma once

#include "gateway/cli/client.h"

/* `table` is "links", "peers" or "routes". */
void cw_show_one(cw_client *client, const char *table, const char *name, bool as_json);
