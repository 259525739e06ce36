#include "gateway/status/sending.h"
#include "gateway/status/tables.h"

enum {
    SLICE = 64
};

static const char *state_of(const cw_adjacency *adjacency)
{
    if (!adjacency->settings.sends)
        return "listening";
    if (adjacency->settings.disabled)
        return "disabled";
    if (!adjacency->in_contact)
        return "no_contact";
    return adjacency->link->up ? "up" : "down";
}

static json_t *json_of_end(const cw_link_end *end)
{
    cw_address_text address = cw_link_end_format(end);
    return cw_json_of_text(*address.text ? address.text : NULL);
}

static void add_counter(void *counters, const char *name, uint64_t value)
{
    json_object_set_new(counters, name, cw_json_of_count(value));
}

static json_t *json_of_last_heard(const cw_link_reception *reception)
{
    if (!reception->last_heard)
        return json_null();
    return cw_json_of_time(cw_time_now() - (cw_ticks_now() - reception->last_heard));
}

static json_t *json_of_suggestion(const cw_link_reception *reception)
{
    if (!reception->suggested_fec)
        return json_null();
    return cw_json_object(
        {"fec", json_sprintf("%u%%", reception->suggested_fec)},
        {"fade", json_string(cw_format_duration(reception->suggested_fade).text)});
}

/* Returns what the operator should know of the link's reception, in a few words. */
static json_t *json_of_warning(const cw_open_link *open)
{
    const cw_link *link = open->adjacency.link;
    const cw_incident *faults =
        cw_incidents_of_link(&open->forwarding->incidents, open->config->settings.name);

    /* What happened under earlier settings does not count. */
    const cw_link_reception *reception = &link->reception;
    json_t *counters = json_object();
    link->ops->count(link, add_counter, counters);
    char *parts[8];
    size_t count = 0;
    json_int_t drops = json_integer_value(json_object_get(counters, "kernel_drops"));
    json_int_t oversized = json_integer_value(json_object_get(counters, "oversized_bundles"));
    if (faults && faults[CW_FAULT_REFUSED].text)
        parts[count++] = cw_strdup("refused by ICMP");
    if (faults && faults[CW_FAULT_NOT_LISTENING].text)
        parts[count++] = cw_strdup("not listening");
    if (reception->quiet)
        parts[count++] = cw_strdup("quiet");
    if (json_integer_value(json_object_get(counters, "other_revision")))
        parts[count++] = cw_strdup("wire is not the sender's");
    if (json_integer_value(json_object_get(counters, "unexpected_fec")))
        parts[count++] = cw_strdup("needs fec");
    if (oversized)
        parts[count++] = cw_format("%" JSON_INTEGER_FORMAT " over max_bundle_size", oversized);
    if (drops)
        parts[count++] = cw_format("%" JSON_INTEGER_FORMAT " dropped by the kernel", drops);
    if (reception->suggested_fec)
        parts[count++] = cw_format("try fec: %u%% and fade: %s", reception->suggested_fec,
                                   cw_format_duration(reception->suggested_fade).text);
    json_decref(counters);
    char text[256] = "";
    for (size_t i = 0, length = 0; i < count; i++) {
        length +=
            (size_t)snprintf(text + length, sizeof text - length, "%s%s", i ? "; " : "", parts[i]);
        free(parts[i]);
    }
    return cw_json_of_text(count ? text : NULL);
}

static json_t *row_of(const cw_forwarder *forwarder, const cw_adjacency *adjacency)
{
    const cw_config_link *config = cw_open_link_of(adjacency)->config;
    const cw_link_settings *settings = &config->settings;
    bool down = cw_link_settings_sends(settings) && !adjacency->link->up;
    const cw_link_reception *reception = &adjacency->link->reception;
    json_t *counters = json_object();
    cw_open_link_count(cw_open_link_of(adjacency), add_counter, counters);

    return cw_json_object(
        {"name", cw_json_of_text(settings->name)},
        {"type", json_string(cw_link_type_names[settings->type])},
        {"state", json_string(state_of(adjacency))},
        {"reason", cw_json_of_text(down ? adjacency->link->why_down.message : NULL)},
        {"neighbor", cw_json_of_eid(&config->neighbor)},
        {"domain", cw_json_of_text(config->domain)}, {"listen", json_of_end(&settings->listen)},
        {"remote", json_of_end(&settings->remote)},
        {"device", cw_json_of_text(settings->device[0] ? settings->device : NULL)},
        {"rate", cw_json_of_limit(settings->rate == CW_RATE_UNLIMITED ? 0 : settings->rate)},
        {"bundles_sent", cw_json_of_count(adjacency->sent.bundles)},
        {"bytes_sent", cw_json_of_count(adjacency->sent.bytes)},
        {"bundles_received", cw_json_of_count(adjacency->received.bundles)},
        {"bytes_received", cw_json_of_count(adjacency->received.bytes)},
        {"bundles_lost", cw_json_of_count(cw_open_link_bundles_lost(cw_open_link_of(adjacency)))},
        {"last_heard", json_of_last_heard(reception)}, {"quiet", json_boolean(reception->quiet)},
        {"suggestion", json_of_suggestion(reception)},
        {"warning", json_of_warning(cw_open_link_of(adjacency))},
        {"sending", cw_status_sending(forwarder, adjacency)}, {"counters", counters});
}

bool cw_status_links(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    const cw_forwarder *forwarder = cw_forwarding_now(&gateway->forwarding);
    const cw_adjacencies *links = &forwarder->adjacencies;
    for (size_t i = 0; i < SLICE && cursor->place < links->count; i++)
        json_array_append_new(rows, row_of(forwarder, links->items[cursor->place++]));
    return cursor->place < links->count;
}
