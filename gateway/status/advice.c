#include "gateway/status/advice.h"

#include "gateway/status/tables.h"

/* Evaluates to true. The caller has set the fix. */
#define because(advice, ...) (cw_error_set(&(advice)->cause, __VA_ARGS__), true)

static const char *text_of(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static cw_time time_of(const json_t *object, const char *key)
{
    const char *text = text_of(object, key);
    cw_time time;
    return text && cw_parse_time(text, &time, NULL) ? time : CW_ALWAYS;
}

static bool has_no_sending_link(const cw_config *config, cw_advice *advice)
{
    for (size_t i = 0; i < config->link_count; i++)
        if (cw_link_settings_sends(&config->links[i].settings))
            return false;
    cw_error_set(&advice->fix, "add a link with a `remote`, and the next node as its `neighbor`");
    return because(advice, "this gateway has no link%s, so nothing can be forwarded",
                   config->link_count ? " that sends" : "s");
}

static bool is_disabled(const cw_gateway *gateway, const char *link, cw_advice *advice)
{
    if (!link || !cw_disabled_has(&gateway->disabled, CW_DISABLED_LINK, link))
        return false;
    cw_error_set(&advice->fix, "run `causeway enable link %s`", link);
    return because(advice, "link %s is out of service", link);
}

/* A link that is out of service is not in the plan, so no route names it. */
static bool plan_lacks_a_link(const cw_gateway *gateway, cw_advice *advice)
{
    const cw_config *config = gateway->config;
    for (size_t i = 0; config->plan_count && i < config->link_count; i++)
        if (is_disabled(gateway, config->links[i].settings.name, advice))
            return true;
    return false;
}

/* The EID ipn:7.0 is on node 7, but the pattern ipn:7.0 is in allocator 7. */
static bool has_misread_pattern(const cw_config *config, const cw_eid *to, cw_advice *advice)
{
    if (to->scheme != CW_EID_IPN || to->ipn.allocator)
        return false;
    for (size_t i = 0; i < config->route_count; i++) {
        const cw_config_patterns *patterns = &config->routes[i].to;
        for (const cw_pattern *it = patterns->items; it < patterns->items + patterns->count; it++) {
            if (cw_pattern_is_dtn(it) || it->ipn.allocator != to->ipn.node)
                continue;
            cw_error_set(&advice->fix, "a pattern starts with the allocator, so write ipn:0.%u",
                         to->ipn.node);
            return because(advice, "the route for %s matches %s", cw_pattern_format(it).text,
                           cw_pattern_describe(it).text);
        }
    }
    return false;
}

static void count_peering(void *established, const cw_peer_status *peer)
{
    *(size_t *)established += strcmp(peer->state, "established") == 0;
}

static bool explain_no_match(const cw_gateway *gateway, const cw_eid *to, cw_advice *advice)
{
    const cw_config *config = gateway->config;
    if (has_misread_pattern(config, to, advice) || plan_lacks_a_link(gateway, advice))
        return true;
    for (const cw_config_link *it = config->links; it < config->links + config->link_count; it++) {
        if (cw_eid_same_node(&it->neighbor, to) && !cw_link_settings_sends(&it->settings)) {
            cw_error_set(&advice->fix, "give it a `remote`");
            return because(advice, "link %s only receives from that node", it->settings.name);
        }
    }
    size_t established = 0;
    if (gateway->routing.speaker && config->dpp->peer_count) {
        cw_speaker_each_peer(gateway->routing.speaker, count_peering, &established);
        if (!established) {
            cw_error_set(&advice->fix, "`causeway show peers` says why");
            return because(advice, "no peering is established that could give one");
        }
    }
    cw_pattern node = cw_pattern_from_eid(to);
    advice->obvious = true;
    cw_error_set(&advice->fix,
                 "check the EID, or make its node a link's `neighbor`, or add %s to `routes`",
                 cw_pattern_format(&node).text);
    return because(advice, "no neighbor, route%s matches it",
                   config->plan_count ? " or contact of the plan" : " or advertisement");
}

static bool is_too_late(const char *event, const char *link, cw_time time, cw_time expires,
                        cw_advice *advice)
{
    if (time <= expires)
        return false;
    cw_label wait = cw_format_roughly(time - cw_time_now());
    advice->too_late = true;
    cw_error_set(&advice->fix, "they need a lifetime of more than %s", wait.text);
    return because(advice, "%s %s is in %s, at %s", event, link, wait.text,
                   cw_format_time(time / CW_SECOND * CW_SECOND).text);
}

static bool explain_candidate(const cw_gateway *gateway, const json_t *best, cw_advice *advice)
{
    const char *verdict = text_of(best, "verdict"), *pattern = text_of(best, "pattern");
    const char *peer = text_of(best, "peer"), *via = text_of(best, "gateway");
    if (strcmp(verdict, "waiting") == 0)
        return false;
    if (strcmp(verdict, "unresolved") == 0) {
        cw_error_set(&advice->fix, "add a link with `neighbor: %s`, or a route to that node", via);
        return because(advice, "no link leads to its gateway %s, so nothing can be forwarded", via);
    }
    if (strcmp(verdict, "no_path") == 0 && plan_lacks_a_link(gateway, advice))
        return true;
    if (strcmp(verdict, "policy") == 0)
        cw_error_set(&advice->fix, "check the `import` rules of peer %s", peer ? peer : "");
    else if (strcmp(verdict, "window") == 0 || strcmp(verdict, "no_path") == 0)
        cw_error_set(&advice->fix, "`causeway show contacts` lists what is still to come");
    else
        cw_error_set(&advice->fix, "make the node a link's `neighbor`, or add it to `routes`");
    advice->obvious = true;
    return because(advice, "the nearest is the route for %s (%s)", pattern,
                   text_of(best, "reason"));
}

static bool explain(const cw_gateway *gateway, const cw_eid *to, const json_t *route,
                    cw_time expires, cw_advice *advice)
{
    static const char next_contact[] = "the next contact for it on link";
    const char *link = text_of(route, "link");
    if (link)
        return is_too_late(next_contact, link, time_of(route, "departs"), expires, advice) ||
               is_too_late("its earliest arrival over link", link, time_of(route, "arrives"),
                           expires, advice);

    const json_t *best = json_array_get(json_object_get(route, "candidates"), 0);
    const json_t *next = json_object_get(route, "next");
    link = text_of(next, "link");
    if (text_of(next, "opens"))
        return is_too_late(next_contact, link, time_of(next, "opens"), expires, advice);
    if (!best)
        return explain_no_match(gateway, to, advice);
    if (is_disabled(gateway, link ? link : text_of(best, "link"), advice))
        return true;
    if (!link)
        return explain_candidate(gateway, best, advice);
    advice->obvious = true;
    cw_error_set(&advice->fix, "give it more `contacts`, and run `causeway reload`");
    return because(advice, "link %s has no later contact for it", link);
}

bool cw_advise(const cw_gateway *gateway, const cw_eid *destination, cw_time expires,
               cw_advice *advice)
{
    *advice = (cw_advice){0};
    if (cw_forwarder_is_local(&gateway->forwarding.forwarder, destination))
        return false;
    if (has_no_sending_link(gateway->config, advice))
        return true;
    json_t *route = cw_status_route(gateway, destination, CW_AT_PRESENT, 0);
    bool hopeless = explain(gateway, destination, route, expires, advice);
    json_decref(route);
    return hopeless;
}
