/* Starts the parts of a gateway on one loop, and stops them in order. */
#pragma once

#include "config/config.h"

/* Runs until SIGTERM or SIGINT, and takes over `config`. Returns false if it could not start. */
bool cw_gateway_run(cw_config *config, cw_error *error);
