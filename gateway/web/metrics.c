#include "gateway/web/metrics.h"

#include "gateway/web/exposition.h"
#include "gateway/web/metrics_links.h"
#include "gateway/web/metrics_peers.h"

/* The ledger is written in one part, so that it balances in every scrape. */
static void write_ledger(const cw_ledger *ledger, FILE *out)
{
    cw_family_single(out, "bundles_received_total", ledger->received, "Bundles from links.");
    cw_family_single(out, "bundles_created_total", ledger->created, "Bundles made at this node.");
    cw_family_single(out, "bundles_reassembled_total", ledger->reassembled,
                     "Bundles put together from fragments.");
    cw_family_single(out, "bundles_restored_total", ledger->restored,
                     "Bundles found in the store at the start.");
    cw_family_single(out, "bundles_forwarded_total", ledger->forwarded,
                     "Bundles that left by a link.");
    cw_family_single(out, "bundles_delivered_total", ledger->delivered,
                     "Bundles delivered at this node.");
    cw_family_single(out, "bundles_held", ledger->held, "Bundles here now, in memory or on disk.");
    cw_family_single(out, "bundles_declined_total", ledger->declined,
                     "Bundles left with their sender for want of room.");

    cw_family dropped = cw_family_begin(out, "bundles_dropped_total", "Bundles dropped, by cause.");
    for (size_t drop = 0; drop < CW_DROPS; drop++)
        cw_family_add(dropped, ledger->dropped[drop], "reason", cw_drop_kinds[drop].name);
}

static void write_store(const cw_disk *disk, FILE *out)
{
    const cw_config_store *limits = &disk->room.limits;
    const cw_amount *copies = disk->room.copies;
    cw_family_single(out, "store_bundles", cw_disk_amount(disk).bundles, "Bundles on disk.");
    cw_family_single(out, "store_bytes", cw_disk_amount(disk).bytes,
                     "Size of the bundles on disk.");
    cw_family_single(out, "store_limit_bundles", limits->max_bundles,
                     "The most bundles that the store takes.");
    cw_family_single(out, "store_limit_bytes", limits->limit,
                     "The most bytes that the store takes.");
    cw_family_single(out, "store_pending_bytes",
                     copies[CW_COPY_AWAITING_ROOM].bytes + copies[CW_COPY_PENDING].bytes,
                     "Size of the bundles that wait to be written.");
    cw_family_single(out, "store_written_bundles_total", disk->written, "Bundles written to disk.");
    cw_family_single(out, "store_commits_total", disk->commits, "Transactions of the store.");
    cw_family_single(out, "store_failing", disk->failing, "1 while the disk refuses writes.");
}

static void write_node(const cw_gateway *gateway, FILE *out)
{
    const cw_config *config = gateway->config;
    const cw_forwarder *forwarder = &gateway->forwarding.forwarder;
    cw_family_add(cw_family_begin(out, "info", "Always 1; its labels describe the gateway."), 1,
                  "node", cw_eid_format(&config->node).text, "domain", config->domain, "version",
                  CW_VERSION);
    cw_family_single(out, "routes", cw_fib_route_count(gateway->routing.fib),
                     "Candidate routes in the forwarding table.");
    cw_family_single(out, "status_reports_made_total", forwarder->reporter.made,
                     "Bundle status reports made.");
    cw_family_single(out, "status_reports_suppressed_total", forwarder->reporter.suppressed,
                     "Bundle status reports left out for status_report_limit.");
    write_ledger(&forwarder->ledger, out);
    write_store(&forwarder->disk, out);
}

bool cw_metrics_write(const cw_gateway *gateway, size_t part, FILE *out)
{
    if (part == 0)
        write_node(gateway, out);
    else if (part == 1)
        cw_metrics_write_peers(gateway->routing.speaker, out);
    else
        return cw_metrics_write_links(&gateway->forwarding.forwarder.adjacencies, part - 2, out);
    return true;
}
