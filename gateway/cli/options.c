#include "gateway/cli/options.h"

bool cw_option_uint(const cw_arguments *arguments, const char *name, uint64_t min, uint64_t max,
                    uint64_t *value, cw_error *error)
{
    const char *text = cw_argument(arguments, name);
    return !text || cw_parse_uint(text, min, max, value, error) || cw_fail_in(error, "--%s", name);
}

bool cw_option_size(const cw_arguments *arguments, const char *name, uint64_t *value,
                    cw_error *error)
{
    const char *text = cw_argument(arguments, name);
    return !text || cw_parse_size(text, value, error) || cw_fail_in(error, "--%s", name);
}

bool cw_option_duration(const cw_arguments *arguments, const char *name, cw_duration *value,
                        cw_error *error)
{
    const char *text = cw_argument(arguments, name);
    return !text || cw_parse_duration(text, value, error) || cw_fail_in(error, "--%s", name);
}

bool cw_option_time(const cw_arguments *arguments, const char *name, cw_time *value,
                    cw_error *error)
{
    const char *text = cw_argument(arguments, name);
    return !text || cw_parse_time_from(text, cw_time_now(), value, error) ||
           cw_fail_in(error, "--%s", name);
}

bool cw_option_keyword(const cw_arguments *arguments, const char *name, const char *const *keywords,
                       unsigned count, unsigned *value, cw_error *error)
{
    const char *text = cw_argument(arguments, name);
    return !text || cw_parse_keyword(text, keywords, count, value, error) ||
           cw_fail_in(error, "--%s", name);
}
