/* Finds a domain's SVCB records, following aliases. */
#pragma once

#include "dns/resolver.h"
#include "dpp/dns/svcb.h"
#include "dpp/identity/domain.h"

/* The callback gets at least one record, or else the failure. Both last until it returns. */
typedef void cw_svcb_lookup_callback(void *context, const cw_svcb_answer *answer,
                                     const char *failure);

/* When zeroed, it is idle. It must not move while it runs, and its callback may free it. */
typedef struct cw_svcb_lookup {
    cw_resolver *resolver;
    cw_dpp_dns_settings settings;
    cw_dns_name name;
    unsigned aliases;
    cw_dns_query *query;
    cw_svcb_lookup_callback *callback;
    void *context;
} cw_svcb_lookup;

void cw_svcb_lookup_start(cw_svcb_lookup *lookup, cw_resolver *resolver,
                          const cw_dpp_dns_settings *settings, const cw_domain *domain,
                          cw_svcb_lookup_callback *callback, void *context);

/* Does nothing if the lookup is idle. */
void cw_svcb_lookup_cancel(cw_svcb_lookup *lookup);
