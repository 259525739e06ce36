#include "gateway/link_set.h"

#include <ctype.h>
#include <stdio.h>

#include "base/log.h"
#include "cla/open.h"

static cw_outgoing *on_pull(void *context, cw_priority priority)
{
    cw_open_link *it = context;
    /* Links ask for every priority for every frame, so the usual answer must not read the clock. */
    if (!cw_egress_is_busy(&it->adjacency.egress, priority))
        return NULL;
    return cw_transmit_pull(cw_forwarding_now(it->forwarding), &it->adjacency, priority);
}

static void on_receive(void *context, cw_buffer *bundle, cw_receipt *receipt)
{
    cw_open_link *it = context;
    cw_forwarding_receive(it->forwarding, &it->adjacency, bundle, receipt);
}

static void on_changed(void *context)
{
    cw_open_link *it = context;
    cw_links_changed(cw_forwarding_now(it->forwarding), &it->adjacency);
}

static cw_adjacency_settings settings_of(const cw_config_link *config, const cw_disabled *disabled)
{
    return (cw_adjacency_settings){
        .name = config->settings.name,
        .neighbor = config->neighbor,
        .domain = config->domain,
        .sends = cw_link_settings_sends(&config->settings),
        .disabled = cw_link_settings_sends(&config->settings) &&
                    cw_disabled_has(disabled, CW_DISABLED_LINK, config->settings.name),
        .border = config->border,
        .allow_unprotected_primary = config->allow_unprotected_primary,
        .whole_bundles = config->whole_bundles,
        .ipn_encoding = config->ipn_encoding,
        .rate = config->settings.rate == CW_RATE_UNLIMITED ? 0 : config->settings.rate,
        .queue = config->queue,
        .bulk_share = (unsigned)config->bulk_share,
        .contacts = config->contacts,
        .contact_count = config->contact_count,
    };
}

/* A link's name may hold any character, so all but letters and digits are written in hex. */
static void name_tally_file(cw_open_link *it, const char *state_dir)
{
    char name[3 * sizeof it->config->settings.name], *end = name;
    for (const char *each = it->config->settings.name; *each; each++)
        end += sprintf(end, isalnum((unsigned char)*each) || *each == '-' ? "%c" : "%%%02x",
                       (unsigned char)*each);
    if (snprintf(it->tally_file, sizeof it->tally_file, "%s/%s.tally", state_dir, name) >=
        (int)sizeof it->tally_file)
        it->tally_file[0] = '\0';
}

static cw_adjacency *new_link(const cw_link_set_plan *plan, const cw_config_link *config)
{
    cw_forwarding *forwarding = plan->forwarding;
    cw_open_link *it = CW_NEW(cw_open_link);
    cw_adjacency_settings settings = settings_of(config, plan->disabled);
    cw_adjacency_init(&it->adjacency, &settings, cw_forwarder_wall(cw_forwarding_now(forwarding)));
    it->forwarding = forwarding;
    it->config = config;
    name_tally_file(it, plan->config->state_dir);
    return &it->adjacency;
}

static bool open_link(cw_open_link *it, cw_error *error)
{
    cw_link_host host = {it, on_pull, on_receive, on_changed};
    cw_link_settings settings = it->config->settings;
    if (!settings.tally_file[0])
        memcpy(settings.tally_file, it->tally_file, sizeof it->tally_file);
    settings.observer = &it->forwarding->incidents.observer;
    cw_incidents_forget_link(&it->forwarding->incidents, settings.name);
    cw_link *link = cw_link_open(it->forwarding->loop, &settings, &host, error);
    if (!link)
        return cw_fail_in(error, "link %s", it->config->settings.name);
    cw_links_opened(cw_forwarding_now(it->forwarding), &it->adjacency, link);
    return true;
}

typedef struct counting {
    const json_t *earlier;
    cw_link_counter_fn *report;
    void *context;
} counting;

static void add_earlier(void *context, const char *name, uint64_t value)
{
    const counting *it = context;
    uint64_t earlier = (uint64_t)json_integer_value(json_object_get(it->earlier, name));
    bool is_peak = strcmp(name, "longest_gap_ms") == 0;
    it->report(it->context, name, is_peak ? CW_MAX(earlier, value) : earlier + value);
}

void cw_open_link_count(const cw_open_link *link, cw_link_counter_fn *report, void *context)
{
    const cw_link *open = link->adjacency.link;
    open->ops->count(open, add_earlier, &(counting){link->earlier, report, context});
}

uint64_t cw_open_link_bundles_lost(const cw_open_link *link)
{
    return link->lost_earlier + cw_link_bundles_lost(link->adjacency.link);
}

static void keep_counter(void *earlier, const char *name, uint64_t value)
{
    json_object_set_new(earlier, name, json_integer((json_int_t)value));
}

static void close_link(cw_open_link *it)
{
    if (!it->adjacency.link)
        return;
    if (!it->earlier)
        it->earlier = json_object();
    cw_open_link_count(it, keep_counter, it->earlier);
    it->lost_earlier = cw_open_link_bundles_lost(it);
    cw_forwarding_close_link(it->forwarding, &it->adjacency);
}

static void free_link(cw_open_link *it)
{
    json_decref(it->earlier);
    free(it);
}

/* The counters of a closed link go on in the one of `items` that has its name. */
static void pass_counters_on(cw_open_link *closed, cw_adjacency *const *items, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (strcasecmp(items[i]->settings.name, closed->config->settings.name) != 0)
            continue;
        cw_open_link *heir = cw_open_link_of(items[i]);
        heir->earlier = json_incref(closed->earlier);
        heir->lost_earlier = closed->lost_earlier;
        heir->adjacency.sent = closed->adjacency.sent;
        heir->adjacency.received = closed->adjacency.received;
    }
}

/* Returns the link in use that has just these settings, or NULL. */
static cw_adjacency *find_unchanged(const cw_adjacencies *in_use, const cw_link_settings *settings)
{
    for (size_t i = 0; i < in_use->count; i++) {
        const cw_link_settings *old = &cw_open_link_of(in_use->items[i])->config->settings;
        if (strcmp(old->name, settings->name) == 0)
            return cw_link_settings_equal(old, settings) ? in_use->items[i] : NULL;
    }
    return NULL;
}

static void free_address_for(cw_forwarder *forwarder, const cw_config_link *fresh)
{
    for (size_t i = 0; i < forwarder->adjacencies.count; i++) {
        cw_open_link *it = cw_open_link_of(forwarder->adjacencies.items[i]);
        cw_link_settings old = it->config->settings, new = fresh->settings;
        const char *key;
        if (!it->kept && !cw_link_settings_reconcile(&old, &new, &key, NULL))
            close_link(it);
    }
}

bool cw_link_set_prepare(cw_forwarding *forwarding, const cw_config *config,
                         const cw_disabled *disabled, cw_link_set_plan *plan, cw_error *error)
{
    cw_forwarder *forwarder = cw_forwarding_now(forwarding);
    *plan = (cw_link_set_plan){forwarding, config, disabled,
                               cw_resize(NULL, config->link_count, sizeof *plan->items)};
    for (size_t i = 0; i < config->link_count; i++) {
        cw_adjacency *kept = find_unchanged(&forwarder->adjacencies, &config->links[i].settings);
        plan->items[i] = kept ? kept : new_link(plan, &config->links[i]);
        cw_open_link_of(plan->items[i])->kept = kept != NULL;
    }
    for (size_t i = 0; i < config->link_count; i++) {
        cw_open_link *it = cw_open_link_of(plan->items[i]);
        if (it->kept)
            continue;
        free_address_for(forwarder, it->config);
        if (!open_link(it, error))
            return false;
    }
    return true;
}

/* Makes `items` the links in use. Former ones that are not `kept` are closed and freed. */
static void replace_links(cw_forwarder *forwarder, cw_adjacency *const *items, size_t count)
{
    const cw_adjacencies *in_use = &forwarder->adjacencies;
    cw_open_link **retired = cw_resize(NULL, in_use->count, sizeof *retired);
    size_t retired_count = 0;
    for (size_t i = 0; i < in_use->count; i++) {
        cw_open_link *it = cw_open_link_of(in_use->items[i]);
        if (!it->kept) {
            close_link(it);
            pass_counters_on(it, items, count);
            retired[retired_count++] = it;
        }
        it->kept = false;
    }
    cw_links_set(forwarder, items, count);
    for (size_t i = 0; i < retired_count; i++)
        free_link(retired[i]);
    free(retired);
}

void cw_link_set_commit(cw_link_set_plan *plan)
{
    for (size_t i = 0; i < plan->config->link_count; i++) {
        cw_open_link *it = cw_open_link_of(plan->items[i]);
        it->config = &plan->config->links[i];
        cw_adjacency_settings settings = settings_of(it->config, plan->disabled);
        cw_adjacency_configure(&it->adjacency, &settings);
    }
    replace_links(cw_forwarding_now(plan->forwarding), plan->items, plan->config->link_count);
    free(plan->items);
}

void cw_link_set_abandon(cw_link_set_plan *plan)
{
    cw_forwarder *forwarder = cw_forwarding_now(plan->forwarding);
    for (size_t i = 0; i < plan->config->link_count; i++) {
        cw_open_link *it = cw_open_link_of(plan->items[i]);
        if (!it->kept) {
            close_link(it);
            free_link(it);
        }
    }

    const cw_adjacencies *in_use = &forwarder->adjacencies;
    cw_adjacency **items = cw_resize(plan->items, in_use->count, sizeof *items);
    size_t count = 0;
    for (size_t i = 0; i < in_use->count; i++) {
        cw_open_link *it = cw_open_link_of(in_use->items[i]);
        cw_error error;
        it->kept = it->adjacency.link || open_link(it, &error);
        if (it->kept)
            items[count++] = &it->adjacency;
        else
            cw_log_error("%s; it stays closed until the next reload", error.message);
    }
    replace_links(forwarder, items, count);
    free(items);
}

void cw_link_set_follow(cw_forwarding *forwarding, const cw_disabled *disabled)
{
    cw_forwarder *forwarder = cw_forwarding_now(forwarding);
    size_t count = forwarder->adjacencies.count;
    cw_adjacency **items = cw_resize(NULL, count, sizeof *items);
    for (size_t i = 0; i < count; i++) {
        items[i] = forwarder->adjacencies.items[i];
        cw_adjacency_settings settings = settings_of(cw_open_link_of(items[i])->config, disabled);
        cw_adjacency_configure(items[i], &settings);
    }
    cw_links_set(forwarder, items, count);
    free(items);
}

void cw_link_set_close(cw_forwarding *forwarding)
{
    if (forwarding->forwarder.adjacencies.count)
        replace_links(cw_forwarding_now(forwarding), NULL, 0);
}
