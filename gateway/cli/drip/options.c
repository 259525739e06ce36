#include "gateway/cli/drip/options.h"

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
