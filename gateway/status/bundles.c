#include "gateway/forward/way.h"
#include "gateway/status/tables.h"

enum {
    LANE_SLICE = 128,
    BUCKET_SLICE = 16384, /* a table that was once large is mostly empty */
};

static json_t *row_of(const cw_lane *lane)
{
    cw_way way = cw_way_for(lane->forwarder, &lane->key);
    return cw_json_object(
        {"destination", cw_json_of_eid(&lane->key.destination)},
        {"priority", json_string(cw_priority_names[lane->key.priority])},
        {"bundles", cw_json_of_count(lane->bundles)}, {"bytes", cw_json_of_count(lane->bytes)},
        {"reason", json_string(cw_wait_names[way.wait])},
        {"link", cw_json_of_text(way.port ? way.port->config->settings.name : NULL)});
}

bool cw_status_store(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    const cw_table *lanes = &gateway->forwarder.backlog.lanes;
    for (size_t i = 0; i < BUCKET_SLICE && json_array_size(rows) < LANE_SLICE; i++) {
        if (cursor->slice >= cw_table_buckets(lanes))
            return false;
        for (const cw_table_node *node = lanes->buckets[cursor->slice++]; node; node = node->next)
            json_array_append_new(rows, row_of(CW_CONTAINER(node, cw_lane, entry)));
    }
    return true;
}

static void add_counter(json_t *rows, const char *name, const char *reason, uint64_t value)
{
    json_array_append_new(rows, cw_json_object({"counter", json_string(name)},
                                               {"reason", cw_json_of_text(reason)},
                                               {"value", cw_json_of_count(value)}));
}

bool cw_status_counters(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    (void)cursor;
    const cw_forwarder *forwarder = &gateway->forwarder;
    const cw_ledger *ledger = &forwarder->ledger;
    const cw_store_usage *store = cw_store_usage_of(forwarder->store);

    add_counter(rows, "received", NULL, ledger->received);
    add_counter(rows, "created", NULL, ledger->created);
    add_counter(rows, "reassembled", NULL, ledger->reassembled);
    add_counter(rows, "restored", NULL, ledger->restored);
    add_counter(rows, "forwarded", NULL, ledger->forwarded);
    add_counter(rows, "delivered", NULL, ledger->delivered);
    add_counter(rows, "stored", NULL, ledger->held);
    for (size_t drop = 0; drop < CW_DROPS; drop++)
        add_counter(rows, "dropped", cw_drop_kinds[drop].name, ledger->dropped[drop]);
    add_counter(rows, "disk_bundles", NULL, store->disk.bundles);
    add_counter(rows, "disk_bytes", NULL, store->disk.bytes);
    add_counter(rows, "disk_writes", NULL, store->written);
    add_counter(rows, "disk_commits", NULL, store->commits);
    add_counter(rows, "reports_made", NULL, forwarder->reporter.made);
    add_counter(rows, "reports_suppressed", NULL, forwarder->reporter.suppressed);
    return false;
}
