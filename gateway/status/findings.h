/* The problems that `status` reports. Each says what is wrong, and what is likely to mend it. */
#pragma once

#include "gateway/gateway.h"
#include "gateway/status/json.h"

typedef struct cw_findings {
    const cw_gateway *gateway;
    json_t *rows;
    size_t left_out;
} cw_findings;

/* `kind` is a snake_case word for scripts. `subject` is a link, a peer, an EID, or NULL. */
__attribute__((format(printf, 5, 6))) void cw_finding(cw_findings *findings, const char *kind,
                                                      const char *subject, const char *fix,
                                                      const char *format, ...);

/* Returns whether something happened so lately that it may still be happening. */
bool cw_incident_is_recent(const cw_incident *incident);

/* Returns words such as "12s ago". */
cw_label cw_incident_age(const cw_incident *incident);

/* A fix for each cause that has certain words. The last has no words, and is for any other. */
typedef struct cw_remedy {
    const char *words, *fix;
} cw_remedy;

const char *cw_remedy_for(const cw_remedy *remedies, const char *cause);
