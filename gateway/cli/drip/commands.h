/* The subcommands of `causeway drip`, and how they read their options. */
#pragma once

#include "gateway/cli/command.h"

extern const cw_command cw_command_drip_keygen, cw_command_drip_endorse, cw_command_drip_sign,
    cw_command_drip_observe;
