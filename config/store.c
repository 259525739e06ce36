#include "config/sections.h"

static const cw_field fields[] = {
    {"limit", cw_read_size, CW_AT(cw_config_store, limit)},
    {"max_bundles", cw_read_count, CW_AT(cw_config_store, max_bundles)},
    {"always", cw_read_bool, CW_AT(cw_config_store, always)},
};

static const cw_section section = {"the store section", fields, .count = CW_COUNT(fields)};

cw_config_store cw_config_store_default(void)
{
    return (cw_config_store){.limit = UINT64_C(10) << 30, .max_bundles = 5000000};
}

bool cw_read_store(cw_reader *reader, const cw_yaml *value, void *out)
{
    return cw_read_section(reader, value, &section, out);
}
