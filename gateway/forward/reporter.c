#include "gateway/forward/reporter.h"

typedef struct unsent {
    cw_list node;
    cw_buffer *bytes;
} unsent;

void cw_reporter_init(cw_reporter *reporter)
{
    *reporter = (cw_reporter){.spent_until = CW_ALWAYS};
    cw_list_init(&reporter->unsent);
}

/* A second's allowance may go in one burst. */
bool cw_reporter_has_allowance(cw_reporter *reporter, cw_time now)
{
    reporter->spent_until = CW_MAX(reporter->spent_until, now);
    bool allowed = reporter->spent_until - now < CW_SECOND;
    reporter->suppressed += !allowed;
    return allowed;
}

void cw_reporter_add(cw_reporter *reporter, cw_buffer *report, uint64_t per_second)
{
    reporter->spent_until += CW_MAX(CW_SECOND / (int64_t)per_second, 1);
    reporter->made++;
    unsent *entry = CW_NEW(unsent);
    entry->bytes = report;
    cw_list_append(&reporter->unsent, &entry->node);
}

bool cw_reporter_take(cw_reporter *reporter, cw_buffer **report)
{
    unsent *entry = CW_LIST_SHIFT(&reporter->unsent, unsent, node);
    if (!entry)
        return false;
    *report = entry->bytes;
    free(entry);
    return true;
}
