/*
 * This file sends the table as a snapshot and then as changes, in the form of
 * gateway/follow/sync.h. A step runs only while the client keeps up, and the feed merges the
 * changes that it has missed.
 */
#include "gateway/control/requests.h"
#include "gateway/follow/sync.h"

enum {
    SLICE_BYTES = 64 << 10,
};

typedef struct watcher {
    cw_job job;
    cw_fib_feed *feed;
    cw_fib_listener listener;
    bool synced;
    uint32_t first_unsent; /* The snapshot is whole once the feed returns to a lower ID. */

    cw_adjacency_listener link_listener;
    bool links_told;
} watcher;

static cw_sync_link describe(const cw_adjacency *adjacency)
{
    const cw_config_link *config = cw_open_link_of(adjacency)->config;
    return (cw_sync_link){
        .neighbor = config->neighbor,
        .domain = config->domain ? config->domain : "",
        .up = adjacency->link->up && !adjacency->settings.disabled,
        .bandwidth = adjacency->settings.rate,
        .max_bundle_size = adjacency->link->max_bundle_size,
        .contacts = config->contacts,
        .contact_count = config->contact_count,
    };
}

static bool add_links(watcher *it, cw_buffer **body)
{
    const cw_gateway *gateway = it->job.connection->gateway;
    const cw_adjacencies *in_use = &gateway->forwarding.forwarder.adjacencies;
    if (it->links_told)
        return true;
    it->links_told = true;

    cw_sync_links links = {gateway->config->node, cw_routing_is_controller(gateway->config),
                           cw_resize(NULL, in_use->count, sizeof *links.items), 0};
    for (size_t i = 0; i < in_use->count; i++)
        if (in_use->items[i]->settings.sends)
            links.items[links.count++] = describe(in_use->items[i]);
    bool added = cw_sync_add_links(body, &links);
    free(links.items);
    return added;
}

static bool add_routes(watcher *it, cw_buffer **body)
{
    for (cw_fib_row row; !*body || (*body)->size < SLICE_BYTES;) {
        if (!cw_fib_feed_peek(it->feed, &row) || (!it->synced && row.id < it->first_unsent)) {
            it->synced = true;
            break;
        }
        if (!cw_sync_add_row(body, &row))
            return false;
        it->first_unsent = row.id + 1;
        cw_fib_feed_done(it->feed, &row, true);
    }
    return true;
}

static bool tell(watcher *it, const char *subject, bool (*add)(watcher *, cw_buffer **))
{
    cw_buffer *body = NULL;
    bool added = add(it, &body);
    if (added && body)
        cw_connection_answer_with(it->job.connection, json_pack("{sb}", subject, true), body,
                                  cw_buffer_span(body));
    cw_buffer_release(body);
    return added;
}

static bool step(cw_job *job)
{
    watcher *it = CW_CONTAINER(job, watcher, job);
    bool was_synced = it->synced;
    if (!tell(it, "links", add_links) || !tell(it, "routes", add_routes)) {
        cw_job_finish(job, json_pack("{ss}", "error", "the gateway is out of memory"));
        return false;
    }
    if (it->synced && !was_synced)
        cw_connection_answer(job->connection, json_pack("{sb}", "synced", true));
    return !it->synced || cw_fib_feed_pending(it->feed);
}

static void on_table_changed(cw_fib_listener *listener)
{
    cw_job_wake(&CW_CONTAINER(listener, watcher, listener)->job);
}

static void on_links_changed(cw_adjacency_listener *listener, bool limits)
{
    (void)limits;
    watcher *it = CW_CONTAINER(listener, watcher, link_listener);
    it->links_told = false;
    cw_job_wake(&it->job);
}

static void end(cw_job *job)
{
    watcher *it = CW_CONTAINER(job, watcher, job);
    cw_list_remove(&it->listener.node);
    cw_fib_feed_close(it->feed);
    cw_list_remove(&it->link_listener.node);
    free(it);
}

void cw_request_watch(cw_connection *connection, const json_t *header, cw_span body)
{
    (void)body;
    const char *release = cw_json_text(header, "release");
    if (!release || strcmp(release, CW_VERSION) != 0) {
        cw_connection_refuse(connection, &(cw_error){"the running gateway is of release " CW_VERSION
                                                     ", and only the same one can watch it"});
        return;
    }
    cw_gateway *gateway = connection->gateway;
    watcher *it = CW_NEW(watcher);
    it->job = (cw_job){.step = step, .end = end};
    it->feed = cw_fib_feed_open(gateway->routing.fib);
    it->listener.changed = on_table_changed;
    cw_job_start(connection, &it->job);
    cw_fib_listen(gateway->routing.fib, &it->listener);
    it->link_listener.changed = on_links_changed;
    cw_list_append(&gateway->forwarding.forwarder.adjacencies.listeners, &it->link_listener.node);
}
