/* The subcommands of `causeway drip`, and how they read their options. */
#pragma once

#include "base/clock.h"
#include "base/error.h"
#include "gateway/cli/command.h"

extern const cw_command cw_command_drip_keygen, cw_command_drip_endorse, cw_command_drip_sign,
    cw_command_drip_observe;

/* Each leaves `value` as it is if the option was not given. Errors name the option. */
bool cw_drip_option_time(const cw_arguments *arguments, const char *name, cw_time *value,
                         cw_error *error);
bool cw_drip_option_duration(const cw_arguments *arguments, const char *name, cw_duration *value,
                             cw_error *error);
bool cw_drip_option_uint(const cw_arguments *arguments, const char *name, uint64_t min,
                         uint64_t max, uint64_t *value, cw_error *error);
