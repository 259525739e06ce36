/* `causeway check` validates a settings file and says what it means. */
#include <inttypes.h>

#include "config/load.h"
#include "config/warnings.h"
#include "gateway/cli/check_carrier.h"
#include "gateway/cli/check_contacts.h"
#include "gateway/cli/check_fade.h"
#include "gateway/cli/check_security.h"
#include "gateway/cli/command.h"
#include "gateway/cli/say.h"
#include "gateway/cli/settings.h"

static void say_patterns(const cw_pattern *patterns, size_t count, bool advertised)
{
    for (const cw_pattern *pattern = patterns; pattern < patterns + count; pattern++) {
        bool withheld = advertised && cw_pattern_is_domain_local(pattern);
        cw_say("  %s matches %s%s", cw_pattern_format(pattern).text,
               cw_pattern_describe(pattern).text,
               withheld ? "; it is withheld from other domains" : "");
    }
}

static void say_node(const cw_config *config)
{
    cw_say("Node %s%s%s", cw_eid_format(&config->node).text, config->domain ? " of " : "",
           config->domain ? config->domain : "");
    cw_say("  keeps its state in %s", config->state_dir);
    cw_say("  takes bundles of up to %s", cw_format_size(config->max_bundle_size).text);
    cw_say("  stores %s, up to %s or %" PRIu64 " bundles",
           config->store.always ? "every bundle" : "bundles that must wait",
           cw_format_size(config->store.limit).text, config->store.max_bundles);
    if (config->clock_untrusted)
        cw_say(
            "  does not trust its clock, so bundles expire by their age and get no creation time");
    if (config->status_reports)
        cw_say("  sends up to %" PRIu64 " status reports a second", config->status_report_limit);
    if (config->aap2)
        cw_say("  serves AAP2 applications at %s", config->aap2);
    if (cw_address_is_set(&config->metrics))
        cw_say("  serves metrics and a status page at http://%s/",
               cw_address_format(&config->metrics).text);
    if (!config->link_count)
        cw_say("  has no links, so it forwards nothing and only deals in routes");
}

static void say_link(const cw_config *config, const cw_config_link *link)
{
    const cw_link_settings *settings = &link->settings;
    cw_say("Link %s (%s%s%s)", settings->name, cw_link_type_names[settings->type],
           settings->interface[0] ? " on " : "", settings->interface);
    if (!cw_eid_is_null(&link->neighbor))
        cw_say("  has the neighbor %s", cw_eid_format(&link->neighbor).text);
    if (link->border)
        cw_say("  is a border with %s", link->domain);
    if (cw_link_settings_sends(settings)) {
        cw_address_text remote = cw_link_settings_place(settings, true);
        cw_say("  sends to %s, rate %s",
               remote.text[0] ? remote.text : "its neighbor once that connects",
               cw_format_rate(settings->rate).text);
        if (link->bulk_share)
            cw_say("  gives bulk bundles at least %" PRIu64 "%% of what it sends",
                   link->bulk_share);
    }
    cw_check_say_carrier(config, link);
    cw_check_say_fade(link);
    if (settings->tls_certificate[0])
        cw_say("  requires TLS, and a certificate that names the peer's node");
    cw_say_link_contacts(config, link);
    if (cw_link_settings_receives(settings)) {
        cw_address_text local = cw_link_settings_place(settings, false);
        cw_say("  receives on %s", local.text[0] ? local.text : settings->interface);
    }
}

static void say_route(const cw_config *config, const cw_config_route *route)
{
    const cw_config_link *link = cw_config_link_to(config, &route->via);
    cw_say("Route via %s, %s%s", cw_eid_format(&route->via).text,
           link ? "over the link " : "which is not a neighbor", link ? link->settings.name : "");
    say_patterns(route->to.items, route->to.count, false);
}

static void say_priority(const cw_config_priority *rule)
{
    cw_say("Priority %s for bundles %s", cw_priority_names[rule->priority],
           rule->from.count ? "from" : "to");
    say_patterns(rule->from.items, rule->from.count, false);
    if (rule->from.count && rule->to.count)
        cw_say("that go to");
    say_patterns(rule->to.items, rule->to.count, false);
}

static void say_domains(const char *condition, cw_policy_domains domains)
{
    for (size_t i = 0; i < domains.count; i++)
        cw_say("       %s %s", i ? "  or" : condition, domains.items[i]);
}

static void say_rule(size_t number, const cw_policy_rule *rule)
{
    const char *extent = rule->allow ? "that stays within" : "that covers any part of";
    cw_say("    %zu. %s a route %s", number, rule->allow ? "allow" : "deny",
           !rule->pattern_count ? "to anywhere"
           : rule->exact        ? "whose pattern is exactly"
                                : extent);
    for (size_t i = 0; i < rule->pattern_count; i++)
        cw_say("         %s%s, which matches %s", i ? "or " : "",
               cw_pattern_format(&rule->patterns[i]).text,
               cw_pattern_describe(&rule->patterns[i]).text);
    say_domains("if it started in", rule->origins);
    say_domains("if its path holds", rule->through);
    if (rule->max_path_length)
        cw_say("       if its path is no longer than %zu", rule->max_path_length);
    if (rule->sets_preference)
        cw_say("       and give it the preference %" PRId32, rule->preference);
}

static void say_rules(const char *subject, const cw_policy_rules *rules)
{
    cw_say("  %s%s", subject, rules->count ? ", by the first rule that applies" : "");
    for (size_t i = 0; i < rules->count; i++)
        say_rule(i + 1, &rules->items[i]);
    if (rules->count && !cw_policy_rule_is_final(&rules->items[rules->count - 1]))
        cw_say("    Any other route is %s", cw_policy_allows_rest(rules) ? "allowed" : "denied");
}

static void say_policy(const cw_policy *policy)
{
    say_rules("has its routes taken", &policy->imports);
    if (policy->preference)
        cw_say("  has the preference %" PRId32 ", where the default is 0 and the higher wins",
               policy->preference);
    say_rules(policy->no_transit ? "gets no transit: it is told only of our domain's own routes"
                                 : "is told of our own routes and of those that we learn",
              &policy->exports);
}

static void say_peer(const cw_dpp_peer_settings *peer)
{
    cw_say("Peer %s", peer->domain);
    if (peer->passive)
        cw_say("  is never dialled");
    else
        cw_say("  is dialled at %s", cw_address_is_set(&peer->address)
                                         ? cw_address_format(&peer->address).text
                                         : "the address in its SVCB record");
    cw_say("  has its key %s, and a %s handshake", peer->public_key_count ? "pinned" : "in DNS",
           peer->handshake == CW_DPP_MUTUAL ? "mutual" : "one-way");
    if (peer->tls != CW_DPP_TLS_OFF)
        cw_say("  must use %sTLS, with a certificate from %s",
               peer->tls == CW_DPP_TLS_MUTUAL ? "mutual " : "",
               peer->ca_path ? peer->ca_path : "an authority that the system trusts");
    cw_say("  may send %zu routes", peer->max_routes);
    say_policy(&peer->policy);
}

static void say_advertisement(const cw_advertisement *advertisement)
{
    cw_say("Advertisement with metric %u", advertisement->metric);
    say_patterns(advertisement->patterns, advertisement->pattern_count, true);
    if (!cw_eid_is_null(&advertisement->gateway))
        cw_say("  names the gateway %s", cw_eid_format(&advertisement->gateway).text);
    cw_say_window("is valid", advertisement->window, "");
    if (advertisement->from_plan)
        cw_say("  gives each node that it covers the windows in which the contact plan reaches it");
    if (advertisement->bandwidth)
        cw_say("  offers %s", cw_format_rate(advertisement->bandwidth).text);
    if (advertisement->max_bundle_size)
        cw_say("  is for bundles of up to %s", cw_format_size(advertisement->max_bundle_size).text);
}

static void say_dpp(const cw_config *config, const cw_public_key *key)
{
    const cw_dpp_settings *dpp = config->dpp;
    cw_say("DPP with the public key %s", cw_public_key_format(key).text);
    if (cw_address_is_set(&dpp->listen))
        cw_say("  listens on %s", cw_address_format(&dpp->listen).text);
    cw_say("  looks peers up through %s%s",
           cw_address_is_set(&dpp->dns.resolver) ? cw_address_format(&dpp->dns.resolver).text
                                                 : "the system's resolver",
           dpp->dns.require_dnssec ? ", with DNSSEC required" : "");
    if (dpp->tls.certificate_path)
        cw_say("  shows the TLS certificate %s", dpp->tls.certificate_path);
    cw_say("  offers a hold time of %s", cw_format_duration(dpp->hold_time).text);
    if (!dpp->peer_count)
        cw_say("  has no peers, so it refuses everyone");
    for (size_t i = 0; i < dpp->peer_count; i++)
        say_peer(&dpp->peers[i]);
    for (size_t i = 0; i < config->advertisement_count; i++)
        say_advertisement(&config->advertisements[i]);
}

static void say_warning(void *context, const char *text)
{
    (void)context;
    cw_say_warning(text);
}

static void say_config(const cw_config *config, const cw_public_key *key)
{
    say_node(config);
    for (size_t i = 0; i < config->link_count; i++)
        say_link(config, &config->links[i]);
    if (config->plan_list)
        cw_say_contact_plan(config);
    for (size_t i = 0; i < config->route_count; i++)
        say_route(config, &config->routes[i]);
    for (size_t i = 0; i < config->priority_count; i++)
        say_priority(&config->priorities[i]);
    const cw_config_patterns *old = &config->two_element_destinations;
    if (old->count) {
        cw_say("Destinations that get two-element ipn EIDs");
        say_patterns(old->items, old->count, false);
    }
    if (config->key_set_path)
        cw_say_security(config);
    if (config->dpp)
        say_dpp(config, key);
    cw_warner warner = {.warn = say_warning};
    cw_config_warn(config, &warner);
    cw_config_warn_of_ends(config, CW_ALWAYS, cw_time_now(), &warner);
    cw_say("%s is valid", config->path);
}

static int run(const cw_arguments *arguments)
{
    cw_error error;
    cw_public_key key;
    cw_config *config = cw_settings_load(cw_argument_config(arguments), &key, &error);
    if (!config)
        return cw_exit_with(CW_EXIT_USAGE, "%s", error.message);
    say_config(config, &key);
    cw_config_free(config);
    return CW_EXIT_OK;
}

const cw_command cw_command_check = {
    .name = "check",
    .summary = "Validate a settings file and say what it means",
    .details =
        "Reads the file, its keys, certificates and contacts, and says in words what they mean. It "
        "opens no socket and changes nothing, so it is safe beside a running gateway.",
    .example = "causeway check -c gateway.yaml",
    .options = {CW_OPTION_CONFIG},
    .run = run,
};
