/* Starts the parts of a gateway on one loop, and stops them in order. */
#pragma once

#include "config/config.h"

/* Runs until SIGTERM or SIGINT. Takes over `config`. False if the gateway could not start. */
bool cw_gateway_run(cw_config *config, cw_error *error);
