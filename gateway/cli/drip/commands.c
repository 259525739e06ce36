#include "gateway/cli/drip/commands.h"

#include "drip/astm.h"

bool cw_drip_option_time(const cw_arguments *arguments, const char *name, cw_time *value,
                         cw_error *error)
{
    if (!cw_argument(arguments, name))
        return true;
    return cw_option_time(arguments, name, value, error) &&
           ((*value >= CW_ASTM_EPOCH && *value <= CW_ASTM_END) ||
            cw_fail(error, "--%s: Remote ID's times run from 2019 to February 2155", name));
}

bool cw_drip_option_duration(const cw_arguments *arguments, const char *name, cw_duration *value,
                             cw_error *error)
{
    if (!cw_argument(arguments, name))
        return true;
    return cw_option_duration(arguments, name, value, error) &&
           ((*value >= CW_MILLISECOND && *value <= CW_ASTM_END - CW_ASTM_EPOCH) ||
            cw_fail(error, "--%s must be between 1ms and 136 years", name));
}

const cw_command cw_command_drip = {
    .name = "drip",
    .summary = "Sign and check drone Remote ID (RFC 9575)",
    .example = "causeway drip observe capture.pcapng --anchor apex.pub",
    .subcommands =
        (const cw_command *const[]){&cw_command_drip_keygen, &cw_command_drip_endorse,
                                    &cw_command_drip_sign, &cw_command_drip_observe, NULL},
};
