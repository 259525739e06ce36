#include <strings.h>

#include "config/sections.h"

enum {
    METRICS_PORT_DEFAULT = 9464
};

bool cw_read_metrics(cw_reader *reader, const cw_yaml *value, void *out)
{
    cw_address *address = out;
    if (!cw_read_local_address(reader, value, METRICS_PORT_DEFAULT, address))
        return false;
    if (strcasecmp(address->host, "localhost") == 0)
        *address = (cw_address){"127.0.0.1", address->port};
    return true;
}

static bool read_level(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_keyword(reader, value, cw_log_level_names, CW_LOG_LEVELS, out);
}

static bool read_format(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_keyword(reader, value, cw_log_format_names, CW_LOG_FORMATS, out);
}

static const cw_field fields[] = {
    {"level", read_level, CW_AT(cw_log_settings, level)},
    {"format", read_format, CW_AT(cw_log_settings, format)},
};

static const cw_section section = {"the log section", fields, .count = CW_COUNT(fields)};

bool cw_read_log(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_section(reader, value, &section, out);
}
