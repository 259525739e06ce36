/* A host gives a link's settings key by key, or in one string. */
#include "cla/settings_space.h"
#include "plugins/library/api.h"

cw_options *cw_options_new(const cw_options *model)
{
    cw_options *options = CW_NEW(cw_options);
    if (model)
        *options = *model;
    else
        cw_link_settings_init(&options->settings);
    return options;
}

void cw_options_free(cw_options *options)
{
    free(options);
}

uint64_t cw_options_max_bundle_size(const cw_options *options)
{
    return options->settings.max_bundle_size;
}

static bool set(cw_link_settings *settings, const char *key, const char *value, cw_error *error)
{
    return cw_link_settings_set(settings, key, value, error) || cw_fail_in(error, "%s", key);
}

bool cw_options_set(cw_options *options, const char *key, const char *value, cw_problem *problem)
{
    cw_error error;
    return set(&options->settings, key, value, &error) ||
           cw_problem_from(problem, CW_PROBLEM_INVALID, &error);
}

static char *trim(char *text)
{
    text += strspn(text, " \t");
    size_t length = strlen(text);
    while (length && strchr(" \t", text[length - 1]))
        text[--length] = '\0';
    return text;
}

static bool set_address(cw_link_settings *settings, char *address, cw_direction direction,
                        cw_error *error)
{
    const char *end = direction == CW_SEND ? "remote" : "listen";
    if (address[0] == '/')
        return set(settings, settings->over == CW_OVER_UNIX ? end : "device", address, error);
    char *mac = address;
    const char *interface = strsep(&mac, "/");
    if (!mac && cw_mac_resembles(address))
        return cw_fail(error, "a MAC address follows its interface, as in eth1/%s", address);
    if (!mac)
        return (cw_link_has_carrier(settings) || cw_link_key_given(settings, "frames") ||
                set(settings, "type", "btpu-udp", error)) &&
               set(settings, end, address, error);
    if (direction == CW_SEND && !*mac)
        return cw_fail(error, "to send, name the far end too, as in %s/02:00:00:00:00:02",
                       interface);
    return set(settings, "type", "btpu-ethernet", error) &&
           set(settings, "interface", interface, error) &&
           (!*mac || set(settings, end, mac, error));
}

static bool set_items(cw_link_settings *settings, char *items, cw_direction direction,
                      cw_error *error)
{
    for (bool first = true; items; first = false) {
        char *value = strsep(&items, ",");
        char *key = trim(strsep(&value, "="));
        if (!value && !*key)
            continue;
        if (!value && !first)
            return cw_fail(error, "\"%s\" is not KEY=VALUE, and only the first item is an address",
                           key);
        if (value ? !set(settings, key, trim(value), error)
                  : !set_address(settings, key, direction, error))
            return false;
    }
    return true;
}

bool cw_options_parse(cw_options *options, const char *text, cw_direction direction,
                      cw_problem *problem)
{
    cw_error error;
    cw_link_settings changed = options->settings;
    char *items = cw_strdup(text);
    bool parsed = set_items(&changed, items, direction, &error);
    free(items);
    if (parsed)
        options->settings = changed;
    return parsed || cw_problem_from(problem, CW_PROBLEM_INVALID, &error);
}

/* A host need not name its link, nor say what its addresses already tell. */
static void fill_in(cw_link_settings *settings)
{
    bool has_ip =
        cw_address_is_set(&settings->remote.ip) || cw_address_is_set(&settings->listen.ip);
    bool has_carrier = cw_link_key_given(settings, "frames") ||
                       cw_link_key_given(settings, "over") || settings->device[0];
    if (has_carrier && settings->type == CW_LINK_BTPU_UDP)
        set(settings, "type", "btpu-frames", NULL);
    if (!cw_link_key_given(settings, "type"))
        set(settings, "type", settings->interface[0] && !has_ip ? "btpu-ethernet" : "btpu-udp",
            NULL);
    if (cw_link_key_given(settings, "name"))
        return;
    cw_address_text address = cw_link_settings_place(settings, cw_link_settings_sends(settings));
    if (!set(settings, "name", address.text, NULL) &&
        !set(settings, "name", settings->interface, NULL))
        set(settings, "name", "btpu", NULL);
}

/* A byte stream keeps its only address, whichever way the bundles go. */
static void narrow(cw_link_settings *settings, unsigned directions)
{
    settings->send_only = directions == CW_SEND;
    settings->receive_only = directions == CW_RECEIVE;
    if (!settings->send_only && !settings->receive_only)
        return;
    const cw_link_end *used = settings->send_only ? &settings->remote : &settings->listen;
    if (settings->over == CW_OVER_UDP || cw_link_end_format(used).text[0])
        *(settings->send_only ? &settings->listen : &settings->remote) =
            (cw_link_end){.none = true};
}

bool cw_options_for_link(const cw_options *options, unsigned directions, cw_link_settings *settings,
                         cw_error *error)
{
    if (directions & ~(unsigned)(CW_SEND | CW_RECEIVE))
        return cw_fail(error, "`directions` may hold only CW_SEND and CW_RECEIVE");
    *settings = options->settings;
    narrow(settings, directions);
    fill_in(settings);

    if (!cw_link_settings_is_btpu(settings) && settings->type != CW_LINK_EPP)
        return cw_fail(error, "the library carries only links of `type` btpu-udp, btpu-ethernet, "
                              "btpu-frames and epp");
    if ((directions & CW_SEND) && !cw_link_settings_sends(settings))
        return cw_fail(error, "the link needs `%s` to send",
                       cw_link_over_stream(settings) ? "rate" : "remote");
    if ((directions & CW_RECEIVE) && !cw_link_settings_receives(settings))
        return cw_fail(error, "the link needs `listen` to receive");
    const char *key;
    return cw_link_settings_validate(settings, &key, error);
}
