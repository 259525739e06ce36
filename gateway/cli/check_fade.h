/* What `check` says of a link's `fec`, `repeat`, `fade` and `heartbeat`. */
#pragma once

#include "config/config.h"

void cw_check_say_fade(const cw_config_link *link);
