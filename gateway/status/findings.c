#include "gateway/status/findings.h"

#include <stdarg.h>

enum {
    FINDINGS_MAX = 256
};
#define RECENT (15 * CW_MINUTE)

void cw_finding(cw_findings *findings, const char *kind, const char *subject, const char *fix,
                const char *format, ...)
{
    if (json_array_size(findings->rows) == FINDINGS_MAX) {
        findings->left_out++;
        return;
    }
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    json_array_append_new(findings->rows, cw_json_object({"kind", json_string(kind)},
                                                         {"subject", cw_json_of_text(subject)},
                                                         {"problem", cw_json_of_text(text)},
                                                         {"fix", cw_json_of_text(fix)}));
}

bool cw_incident_is_recent(const cw_incident *incident)
{
    return incident->text && cw_ticks_now() - incident->at < RECENT;
}

cw_label cw_incident_age(const cw_incident *incident)
{
    cw_label label;
    snprintf(label.text, sizeof label.text, "%.32s ago",
             cw_format_roughly(cw_ticks_now() - incident->at).text);
    return label;
}

const char *cw_remedy_for(const cw_remedy *remedies, const char *cause)
{
    while (remedies->words && !strstr(cause, remedies->words))
        remedies++;
    return remedies->fix;
}
