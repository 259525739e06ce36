#include "dpp/dns/lookup.h"

#include <stdio.h>
#include <stdlib.h>

static void on_result(void *context, const cw_dns_result *result);

static void ask(cw_svcb_lookup *lookup)
{
    lookup->query =
        cw_resolver_ask(lookup->resolver, lookup->name.text, CW_DNS_TYPE_SVCB, on_result, lookup);
}

static bool read_result(cw_svcb_lookup *lookup, const cw_dns_result *result, cw_svcb_answer *answer,
                        cw_error *error)
{
    if (result->failure)
        return cw_fail(error, "%s", result->failure);
    if (!cw_svcb_parse(result->response, &lookup->settings, answer, error))
        return false;
    if (answer->count == 0 && ++lookup->aliases > CW_DNS_ALIASES_MAX)
        return cw_fail(error, "more than %d aliases in a row", CW_DNS_ALIASES_MAX);
    return true;
}

static void on_result(void *context, const cw_dns_result *result)
{
    cw_svcb_lookup *lookup = context;
    lookup->query = NULL;
    cw_svcb_answer answer = {0};
    cw_error error;
    if (!read_result(lookup, result, &answer, &error)) {
        cw_error_wrap(&error, "DNS lookup of %s", lookup->name.text);
        lookup->callback(lookup->context, NULL, error.message);
    } else if (answer.count == 0) {
        lookup->name = answer.alias;
        ask(lookup);
    } else {
        lookup->callback(lookup->context, &answer, NULL);
    }
    free(answer.records);
}

void cw_svcb_lookup_start(cw_svcb_lookup *lookup, cw_resolver *resolver,
                          const cw_dpp_dns_settings *settings, const cw_domain *domain,
                          cw_svcb_lookup_callback *callback, void *context)
{
    *lookup = (cw_svcb_lookup){
        .resolver = resolver, .settings = *settings, .callback = callback, .context = context};
    snprintf(lookup->name.text, sizeof lookup->name.text, CW_DOMAIN_RECORD_PREFIX "%s",
             domain->name);
    ask(lookup);
}

void cw_svcb_lookup_cancel(cw_svcb_lookup *lookup)
{
    cw_dns_query_cancel(lookup->query);
    lookup->query = NULL;
}
