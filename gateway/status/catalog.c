#include "gateway/status/catalog.h"

cw_status_table_fn *cw_status_table(const char *name)
{
    static const struct {
        const char *name;
        cw_status_table_fn *read;
    } tables[] = {
        {"links", cw_status_links},       {"peers", cw_status_peers},
        {"routes", cw_status_routes},     {"contacts", cw_status_contacts},
        {"store", cw_status_store},       {"counters", cw_status_counters},
        {"schedule", cw_status_schedule}, {"windows", cw_status_windows},
    };
    for (size_t i = 0; name && i < CW_COUNT(tables); i++)
        if (strcmp(name, tables[i].name) == 0)
            return tables[i].read;
    return NULL;
}
