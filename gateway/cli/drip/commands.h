/* These are the subcommands of `causeway drip`. */
#pragma once

#include "gateway/cli/command.h"

extern const cw_command cw_command_drip_keygen, cw_command_drip_endorse, cw_command_drip_sign,
    cw_command_drip_observe;
