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
    cw_admit_received(cw_forwarding_now(it->forwarding), &it->adjacency, bundle, receipt);
}

static void on_changed(void *context)
{
    cw_open_link *it = context;
    cw_links_changed(cw_forwarding_now(it->forwarding), &it->adjacency);
}

static cw_adjacency_settings settings_of(const cw_config_link *config)
{
    return (cw_adjacency_settings){
        .name = config->settings.name,
        .neighbor = config->neighbor,
        .domain = config->domain,
        .sends = cw_link_settings_sends(&config->settings),
        .border = config->border,
        .allow_unprotected_primary = config->allow_unprotected_primary,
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

static cw_adjacency *new_link(cw_forwarding *forwarding, const cw_config_link *config,
                              const char *state_dir)
{
    cw_open_link *it = CW_NEW(cw_open_link);
    cw_adjacency_settings settings = settings_of(config);
    cw_adjacency_init(&it->adjacency, &settings, cw_forwarder_wall(cw_forwarding_now(forwarding)));
    it->forwarding = forwarding;
    it->config = config;
    name_tally_file(it, state_dir);
    return &it->adjacency;
}

static bool open_link(cw_open_link *it, cw_error *error)
{
    cw_link_host host = {it, on_pull, on_receive, on_changed};
    cw_link_settings settings = it->config->settings;
    if (!settings.tally_file[0])
        memcpy(settings.tally_file, it->tally_file, sizeof it->tally_file);
    cw_link *link = cw_link_open(it->forwarding->loop, &settings, &host, error);
    if (!link)
        return cw_fail_in(error, "link %s", it->config->settings.name);
    cw_links_opened(cw_forwarding_now(it->forwarding), &it->adjacency, link);
    return true;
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
            cw_links_close(forwarder, &it->adjacency);
    }
}

bool cw_link_set_prepare(cw_forwarding *forwarding, const cw_config *config, cw_link_set_plan *plan,
                         cw_error *error)
{
    cw_forwarder *forwarder = cw_forwarding_now(forwarding);
    *plan = (cw_link_set_plan){forwarding, config,
                               cw_resize(NULL, config->link_count, sizeof *plan->items)};
    for (size_t i = 0; i < config->link_count; i++) {
        cw_adjacency *kept = find_unchanged(&forwarder->adjacencies, &config->links[i].settings);
        plan->items[i] = kept ? kept : new_link(forwarding, &config->links[i], config->state_dir);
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
            cw_links_close(forwarder, &it->adjacency);
            retired[retired_count++] = it;
        }
        it->kept = false;
    }
    cw_links_set(forwarder, items, count);
    for (size_t i = 0; i < retired_count; i++)
        free(retired[i]);
    free(retired);
}

void cw_link_set_commit(cw_link_set_plan *plan)
{
    for (size_t i = 0; i < plan->config->link_count; i++) {
        cw_open_link *it = cw_open_link_of(plan->items[i]);
        it->config = &plan->config->links[i];
        cw_adjacency_settings settings = settings_of(it->config);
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
            cw_links_close(forwarder, &it->adjacency);
            free(it);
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

void cw_link_set_close(cw_forwarding *forwarding)
{
    if (forwarding->forwarder.adjacencies.count)
        replace_links(cw_forwarding_now(forwarding), NULL, 0);
}
