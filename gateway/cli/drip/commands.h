/* The subcommands of `causeway drip`, and how they read their options. */
#pragma once

#include "gateway/cli/options.h"

extern const cw_command cw_command_drip_keygen, cw_command_drip_endorse, cw_command_drip_sign,
    cw_command_drip_observe;

/* Like those of options.h, for values that Remote ID's timestamps can express. */
bool cw_drip_option_time(const cw_arguments *arguments, const char *name, cw_time *value,
                         cw_error *error);
bool cw_drip_option_duration(const cw_arguments *arguments, const char *name, cw_duration *value,
                             cw_error *error);
