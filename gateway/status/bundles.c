#include "gateway/forward/next_hop.h"
#include "gateway/status/tables.h"

enum {
    FLOW_SLICE = 128,
    BUCKET_SLICE = 16384, /* A table that was once large has mostly empty buckets. */
};

static json_t *row_of(const cw_forwarder *forwarder, const cw_flow *flow)
{
    cw_next_hop hop = cw_next_hop_explain(forwarder, flow);
    return cw_json_object(
        {"destination", cw_json_of_eid(&flow->key.destination)},
        {"priority", json_string(cw_priority_names[flow->key.priority])},
        {"bundles", cw_json_of_count(flow->bundles)}, {"bytes", cw_json_of_count(flow->bytes)},
        {"reason", json_string(cw_wait_names[hop.wait])},
        {"link", cw_json_of_text(hop.adjacency ? hop.adjacency->settings.name : NULL)});
}

bool cw_status_store(cw_gateway *gateway, cw_status_cursor *cursor, json_t *rows)
{
    const cw_forwarder *forwarder = cw_forwarding_now(&gateway->forwarding);
    const cw_table *flows = &forwarder->flows.table;
    for (size_t i = 0; i < BUCKET_SLICE && json_array_size(rows) < FLOW_SLICE; i++) {
        if (cursor->slice >= cw_table_buckets(flows))
            return false;
        for (const cw_table_node *node = flows->buckets[cursor->slice++]; node; node = node->next) {
            const cw_flow *flow = CW_CONTAINER(node, cw_flow, entry);
            if (flow->bundles)
                json_array_append_new(rows, row_of(forwarder, flow));
        }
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
    const cw_forwarder *forwarder = &gateway->forwarding.forwarder;
    const cw_ledger *ledger = &forwarder->ledger;
    const cw_disk *disk = &forwarder->disk;

    add_counter(rows, "received", NULL, ledger->received);
    add_counter(rows, "created", NULL, ledger->created);
    add_counter(rows, "reassembled", NULL, ledger->reassembled);
    add_counter(rows, "restored", NULL, ledger->restored);
    add_counter(rows, "forwarded", NULL, ledger->forwarded);
    add_counter(rows, "delivered", NULL, ledger->delivered);
    add_counter(rows, "stored", NULL, ledger->held);
    for (size_t drop = 0; drop < CW_DROPS; drop++)
        add_counter(rows, "dropped", cw_drop_kinds[drop].name, ledger->dropped[drop]);
    add_counter(rows, "declined", NULL, ledger->declined);
    add_counter(rows, "disk_bundles", NULL, cw_disk_amount(disk).bundles);
    add_counter(rows, "disk_bytes", NULL, cw_disk_amount(disk).bytes);
    add_counter(rows, "disk_writes", NULL, disk->written);
    add_counter(rows, "disk_commits", NULL, disk->commits);
    add_counter(rows, "reports_made", NULL, forwarder->reporter.made);
    add_counter(rows, "reports_suppressed", NULL, forwarder->reporter.suppressed);
    return false;
}
