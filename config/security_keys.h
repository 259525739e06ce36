/* Gives the `bpsec` rules their keys. Only a gateway and `check` do, so no other needs to read
 * them. */
#pragma once

#include "config/config.h"

/* The keys are wiped when the settings are freed. */
bool cw_config_read_keys(cw_config *config, cw_error *error);
