#include "gateway/forward/cargo.h"

#include <inttypes.h>

#include "base/log.h"
#include "gateway/forward/forwarder.h"

/* Long enough for a bundle to leave by a free link, short enough to be all that a crash loses. */
#define LINGER (200 * CW_MILLISECOND)

cw_cargo *cw_cargo_new(cw_lane *lane, const cw_row *row)
{
    cw_cargo *cargo = cw_resize(NULL, 1, sizeof *cargo);
    *cargo = (cw_cargo){
        .record = {.id = row->id, .size = row->size},
        .expiry.key = row->expires,
        .arrived = row->arrived,
        .fingerprint = row->fingerprint,
        .flags = (uint32_t)row->flags,
    };
    cw_list_init(&cargo->record.node);
    cw_list_init(&cargo->node);
    cw_lane_join(lane, cargo);
    lane->forwarder->ledger.held++;
    return cargo;
}

void cw_cargo_parse(const cw_cargo *cargo, cw_bundle *bundle)
{
    /* Bytes from the disk are parsed as they are read, so these have passed before. */
    if (!cw_bundle_parse(cw_buffer_span(cargo->record.bytes), CW_PARSE_TRUSTED, bundle, NULL))
        abort();
}

void cw_cargo_describe(void *context, const cw_record *record, cw_row *row)
{
    (void)context;
    const cw_cargo *cargo = CW_CONTAINER(record, cw_cargo, record);
    row->priority = cargo->lane->key.priority;
    row->destination = &cargo->lane->key.destination;
    row->in_transit = cargo->lane->key.in_transit;
    row->flags = cargo->flags;
    row->arrived = cargo->arrived;
    row->expires = cargo->expiry.key;
    row->fingerprint = cargo->fingerprint;
}

void cw_cargo_save(cw_cargo *cargo)
{
    cw_store_save(cargo->lane->forwarder->store, &cargo->record, true);
}

bool cw_cargo_may_leave_unsaved(const cw_cargo *cargo, const cw_port *port)
{
    return !cargo->lane->forwarder->config->store.always &&
           !(cargo->receipt && cargo->from_peer && port &&
             port->config->settings.type != CW_LINK_TCPCL);
}

void cw_cargo_hold_until_saved(cw_cargo *cargo)
{
    /* In a queue it would hold up the saved bundles whose leaving makes room for it. */
    cargo->place = CW_CARGO_SAVING;
    cw_backlog_watch_expiry(&cargo->lane->forwarder->backlog, cargo);
    cw_cargo_save(cargo);
}

static void save_lingering(uv_timer_t *timer)
{
    cw_forwarder *forwarder = CW_CONTAINER(timer, cw_forwarder, linger_timer);
    cw_time now = cw_time_now();
    CW_LIST_EACH(cargo, &forwarder->lingering, cw_cargo, record.node) {
        cw_duration stay = now - cargo->arrived;
        if (stay >= 0 && stay < LINGER) {
            uv_timer_start(timer, save_lingering, cw_duration_to_timer(LINGER - stay), 0);
            return;
        }
        cw_cargo_save(cargo);
    }
}

void cw_cargo_linger(cw_cargo *cargo)
{
    cw_forwarder *forwarder = cargo->lane->forwarder;
    cw_list_append(&forwarder->lingering, &cargo->record.node);
    if (!uv_is_active((uv_handle_t *)&forwarder->linger_timer))
        uv_timer_start(&forwarder->linger_timer, save_lingering, cw_duration_to_timer(LINGER), 0);
}

static cw_receipt *take_receipt(cw_cargo *cargo)
{
    cw_receipt *receipt = cargo->receipt;
    cargo->receipt = NULL;
    return receipt;
}

static void confirm(cw_receipt *receipt)
{
    if (receipt)
        receipt->settle(receipt, CW_RECEIPT_SAFE, NULL);
}

void cw_cargo_saved(void *context, cw_record *record)
{
    cw_forwarder *forwarder = context;
    cw_cargo *cargo = CW_CONTAINER(record, cw_cargo, record);
    cw_seen_secure(forwarder->seen, cargo->fingerprint);
    if (cargo->place == CW_CARGO_SAVING) {
        cw_lane_take(cargo);
        cw_lane_dispatch(cargo);
    } else if (cargo->place == CW_CARGO_WAITING || cargo->place == CW_CARGO_PARKED) {
        cw_cargo_unload(cargo);
    }
    confirm(take_receipt(cargo));
}

void cw_cargo_unload(cw_cargo *cargo)
{
    if (cargo->record.state == CW_RECORD_SAVED) {
        cw_buffer_release(cargo->record.bytes);
        cargo->record.bytes = NULL;
    }
}

static void destroy(cw_cargo *cargo)
{
    cw_list_remove(&cargo->record.node);
    cw_buffer_release(cargo->record.bytes);
    cw_lane_leave(cargo);
    free(cargo);
}

static void release(cw_cargo *cargo)
{
    cw_store_forget(cargo->lane->forwarder->store, &cargo->record);
    destroy(cargo);
}

static void report(const cw_cargo *cargo, cw_status status, cw_reason reason)
{
    cw_reporter *reporter = &cargo->lane->forwarder->reporter;
    if (cargo->record.bytes && cw_reporter_may_report(reporter, cargo->flags, status)) {
        cw_bundle bundle;
        cw_cargo_parse(cargo, &bundle);
        cw_reporter_report(reporter, &bundle, status, reason);
    }
}

static void release_dropped(cw_cargo *cargo)
{
    report(cargo, CW_STATUS_DELETED, cw_drop_kinds[cargo->drop].reason);
    release(cargo);
}

static void set_aside(cw_cargo *cargo, const cw_error *error)
{
    cw_log_error("cannot read bundle %" PRId64 " from the store: %s; it stays there until it "
                 "expires or is deleted",
                 cargo->record.id, error->message);
    cw_lane_key key = {cargo->lane->key.destination, cargo->lane->key.priority,
                       .kind = CW_LANE_UNREADABLE};
    cw_lane_take(cargo);
    cw_lane_move(cargo, &key);
}

static void on_read(void *context, cw_buffer *bytes, const cw_error *read_error)
{
    cw_cargo *cargo = context;
    cw_bundle bundle;
    cw_error error;

    cargo->reading = false;
    if (!bytes)
        error = *read_error;
    else if (cw_bundle_parse(cw_buffer_span(bytes), CW_PARSE_TRUSTED, &bundle, &error))
        cargo->record.bytes = bytes;
    else
        cw_buffer_release(bytes);

    if (cargo->place == CW_CARGO_DROPPED)
        release_dropped(cargo);
    else if (!cargo->record.bytes)
        set_aside(cargo, &error);
    else if (cargo->place == CW_CARGO_QUEUED)
        cw_outlet_wake(cargo->lane->outlet);
    else
        cw_cargo_unload(cargo);
}

void cw_cargo_load(cw_cargo *cargo)
{
    if (cargo->record.bytes || cargo->reading)
        return;
    cargo->reading = true;
    cw_store_read(cargo->lane->forwarder->store, &cargo->record, on_read, cargo);
}

static void succeed(cw_cargo *cargo, uint64_t *counter)
{
    cw_receipt *receipt = take_receipt(cargo);
    ++*counter;
    cargo->lane->forwarder->ledger.held--;
    cw_lane_take(cargo);
    release(cargo);
    confirm(receipt);
}

void cw_cargo_forwarded(cw_cargo *cargo, uint32_t neighbor)
{
    cw_forwarder *forwarder = cargo->lane->forwarder;
    cw_seen_forward(forwarder->seen, cargo->fingerprint, neighbor);
    report(cargo, CW_STATUS_FORWARDED, CW_REASON_NONE);
    succeed(cargo, &forwarder->ledger.forwarded);
}

void cw_cargo_merged(cw_cargo *cargo)
{
    cw_forwarder *forwarder = cargo->lane->forwarder;
    cw_seen_secure(forwarder->seen, cargo->fingerprint);
    succeed(cargo, &forwarder->ledger.delivered);
}

void cw_cargo_delivered(cw_cargo *cargo)
{
    report(cargo, CW_STATUS_DELIVERED, CW_REASON_NONE);
    cw_cargo_merged(cargo);
}

void cw_loss_record(cw_forwarder *forwarder, const cw_loss *loss)
{
    /* Each reason has its own allowance in the log, so that a flood of one hides no other. */
    static cw_log_site sites[CW_DROPS];
    const cw_drop_kind *kind = &cw_drop_kinds[loss->drop];
    const char *cause = loss->cause ? loss->cause : kind->text;
    bool harmless = loss->drop == CW_DROP_DUPLICATE;
    bool passing = kind->reason == CW_REASON_DEPLETED_STORAGE && loss->drop != CW_DROP_TOO_LARGE;

    forwarder->ledger.dropped[loss->drop]++;
    cw_log_write(&sites[loss->drop], harmless ? CW_LOG_DEBUG : CW_LOG_WARNING,
                 "dropped a bundle%s%s%s%s (%s): %s", loss->link ? " from link " : "",
                 loss->link ? loss->link : "", loss->destination ? " for " : "",
                 loss->destination ? cw_eid_format(loss->destination).text : "", kind->name, cause);
    if (harmless)
        confirm(loss->receipt);
    else if (loss->receipt)
        loss->receipt->settle(loss->receipt, passing ? CW_RECEIPT_NO_ROOM : CW_RECEIPT_REJECTED,
                              cause);
}

void cw_cargo_drop(cw_cargo *cargo, cw_drop drop, const char *cause)
{
    cw_forwarder *forwarder = cargo->lane->forwarder;
    cw_lane_take(cargo);
    cargo->place = CW_CARGO_DROPPED;
    cargo->drop = (uint8_t)drop;
    forwarder->ledger.held--;
    cw_seen_forget(forwarder->seen, cargo->fingerprint);
    cw_loss_record(forwarder, &(cw_loss){drop, cause, .destination = &cargo->lane->key.destination,
                                         .receipt = take_receipt(cargo)});

    /* The report needs the bundle's ID, which only its bytes have. */
    if (!cargo->record.bytes && !cargo->reading &&
        cw_reporter_may_report(&forwarder->reporter, cargo->flags, CW_STATUS_DELETED))
        cw_cargo_load(cargo);
    if (!cargo->reading)
        release_dropped(cargo);
}

void cw_cargo_abandon(cw_cargo *cargo)
{
    cw_lane_take(cargo);
    destroy(cargo);
}
