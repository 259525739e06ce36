/* This part of `causeway check` says each BPSec rule in words. */
#pragma once

#include "config/config.h"

void cw_say_security(const cw_config *config);
