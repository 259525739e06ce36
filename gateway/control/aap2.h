/* A connection to the `aap2` socket speaks uD3TN's application protocol. */
#pragma once

#include "gateway/control/connection.h"

/* Welcomes the client and serves it. `connections` has all that may hold a registration. */
void cw_aap2_serve(cw_connection *connection, const cw_list *connections);
