#include "gateway/cli/prospects.h"

#include "base/units.h"

bool cw_warn_of_prospects(cw_client *client, const json_t *request)
{
    const char *destination = cw_json_text(request, "to");
    cw_duration lifetime = cw_json_integer(request, "lifetime");
    const cw_answer *answer =
        cw_client_ask(client, json_pack("{ss ss sI}", "command", "route", "to", destination,
                                        "lifetime", (json_int_t)lifetime));
    const json_t *advice = answer ? json_object_get(answer->header, "advice") : NULL;
    if (!advice)
        return answer != NULL;
    const char *cause = cw_json_text(advice, "cause"), *fix = cw_json_text(advice, "fix");
    if (json_is_true(json_object_get(advice, "too_late")))
        cw_complain("warning: bundles for %s will expire in %s, but %s; %s", destination,
                    cw_format_duration(lifetime).text, cause, fix);
    else
        cw_complain("warning: no route to %s can be used, so bundles wait for up to %s: %s; %s",
                    destination, cw_format_duration(lifetime).text, cause, fix);
    return true;
}
