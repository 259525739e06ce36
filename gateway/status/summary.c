#include "gateway/status/summary.h"

#include "base/file.h"
#include "config/warnings.h"
#include "gateway/status/problems_bundles.h"
#include "gateway/status/problems_links.h"
#include "gateway/status/problems_peers.h"

static void add_warning(void *findings, const char *text)
{
    cw_finding(findings, "settings", NULL, "correct that, and run `causeway reload`", "%s", text);
}

static void find_in_settings(cw_findings *findings)
{
    const cw_gateway *gateway = findings->gateway;
    const cw_config *config = gateway->config;
    const cw_incident *reload = &gateway->forwarding.incidents.reload;
    if (reload->text)
        cw_finding(findings, "reload_failed", NULL, "correct the file, and run `causeway reload`",
                   "the reload of %s failed, so the old settings stay: %s",
                   cw_incident_age(reload).text, reload->text);
    else if (cw_file_changed_at(config->path) != gateway->config_changed_at && !gateway->reload)
        cw_finding(findings, "not_reloaded", NULL, "run `causeway reload`",
                   "%s has changed since the gateway read it", config->path);

    cw_time now = cw_time_now();
    if (!config->clock_untrusted && !cw_forwarder_trusts_clock(&gateway->forwarding.forwarder))
        cw_finding(findings, "clock", NULL, "set the system's clock, or say `clock: untrusted`",
                   "the clock says %s, so bundles go by their age, and no schedule can be kept",
                   cw_format_time(now / CW_SECOND * CW_SECOND).text);
    cw_warner warner = {add_warning, findings};
    cw_config_warn(config, &warner);
    cw_config_warn_of_ends(config, CW_ALWAYS, now, &warner);
}

/* Returns the first contact that has yet to begin, and the one that is open and ends first. */
static void add_contacts(json_t *summary, const cw_adjacencies *links, cw_time now)
{
    const char *const keys[] = {"open_contact", "next_contact"}, *names[2] = {0};
    cw_contact first[2] = {{.until = CW_NEVER}, {.from = CW_NEVER}};
    for (size_t i = 0; i < links->count; i++) {
        const cw_adjacency *link = links->items[i];
        cw_contact contact = cw_adjacency_contact_at(link, now);
        if (contact.from <= now) {
            if (contact.until == CW_NEVER)
                continue;
            if (contact.until < first[0].until)
                first[0] = contact, names[0] = link->settings.name;
            contact = cw_adjacency_contact_at(link, contact.until);
        }
        if (contact.from < first[1].from)
            first[1] = contact, names[1] = link->settings.name;
    }
    for (size_t i = 0; i < CW_COUNT(keys); i++)
        json_object_set_new(summary, keys[i],
                            !names[i]
                                ? json_null()
                                : cw_json_object({"link", cw_json_of_text(names[i])},
                                                 {"valid_from", cw_json_of_time(first[i].from)},
                                                 {"valid_until", cw_json_of_time(first[i].until)}));
}

json_t *cw_status_summary(cw_gateway *gateway)
{
    const cw_forwarder *forwarder = cw_forwarding_now(&gateway->forwarding);
    const cw_config *config = gateway->config;

    /* Causes come before their effects. */
    cw_findings findings = {gateway, .rows = json_array()};
    find_in_settings(&findings);
    cw_find_problems_of_links(&findings);
    cw_find_problems_of_peers(&findings);
    cw_find_problems_of_bundles(&findings);

    json_t *summary = cw_json_object(
        {"problems", findings.rows}, {"problems_left_out", cw_json_of_count(findings.left_out)},
        {"node", cw_json_of_eid(&config->node)}, {"domain", cw_json_of_text(config->domain)},
        {"version", json_string(CW_VERSION)}, {"time", cw_json_of_moment(cw_time_now())},
        {"uptime", json_integer((cw_ticks_now() - gateway->started) / CW_SECOND)},
        {"store",
         cw_json_object({"bundles", cw_json_of_count(forwarder->ledger.held)},
                        {"bytes", cw_json_of_count(cw_disk_amount(&forwarder->disk).bytes)},
                        {"limit", cw_json_of_count(config->store.limit)})});
    add_contacts(summary, &forwarder->adjacencies, cw_time_now());
    return summary;
}
