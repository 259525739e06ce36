#include "gateway/cli/drip/commands.h"

#include "base/units.h"
#include "drip/astm.h"

bool cw_drip_option_time(const cw_arguments *arguments, const char *name, cw_time *value,
                         cw_error *error)
{
    const char *text = cw_argument(arguments, name);
    if (text && !cw_parse_time(text, value, error))
        return cw_fail_in(error, "--%s", name);
    return !text || (*value >= CW_ASTM_EPOCH && *value <= CW_ASTM_END) ||
           cw_fail(error, "--%s: Remote ID's times run from 2019 to February 2155", name);
}

bool cw_drip_option_duration(const cw_arguments *arguments, const char *name, cw_duration *value,
                             cw_error *error)
{
    const char *text = cw_argument(arguments, name);
    if (text && !cw_parse_duration(text, value, error))
        return cw_fail_in(error, "--%s", name);
    return !text || (*value >= CW_MILLISECOND && *value <= CW_ASTM_END - CW_ASTM_EPOCH) ||
           cw_fail(error, "--%s must be between 1ms and 136 years", name);
}

bool cw_drip_option_uint(const cw_arguments *arguments, const char *name, uint64_t min,
                         uint64_t max, uint64_t *value, cw_error *error)
{
    const char *text = cw_argument(arguments, name);
    return !text || cw_parse_uint(text, min, max, value, error) || cw_fail_in(error, "--%s", name);
}

const cw_command cw_command_drip = {
    .name = "drip",
    .summary = "Sign and check drone Remote ID (RFC 9575)",
    .example = "causeway drip observe capture.pcapng --anchor apex.pub",
    .subcommands =
        (const cw_command *const[]){&cw_command_drip_keygen, &cw_command_drip_endorse,
                                    &cw_command_drip_sign, &cw_command_drip_observe, NULL},
};
