/* What `check` says of a btpu-frames or epp link. */
#pragma once

#include "config/config.h"

/* Says nothing of other links. */
void cw_check_say_carrier(const cw_config *config, const cw_config_link *link);
