#include "gateway/forward/intake.h"

#include "gateway/forward/departure.h"
#include "gateway/forward/forwarder.h"
#include "gateway/forward/stay.h"
#include "gateway/forward/way.h"

enum {
    HOP_LIMIT = 64,
    /* Each held sender has one bundle in memory, and senders can come without end. */
    HELD_BYTES_MAX = 512 << 20,
};

/* A bundle at the door. */
typedef struct arrival {
    cw_forwarder *forwarder;
    cw_port *port; /* NULL if it was made here */
    cw_sender *sender;
    cw_receipt *receipt;
    cw_buffer *bytes;
    const cw_bundle *bundle; /* NULL if it is not one */
    cw_row row;
} arrival;

void cw_sender_hold(cw_sender *sender, cw_list *list)
{
    if (!cw_list_empty(&sender->node))
        return;
    cw_list_append(list, &sender->node);
    sender->hold(sender, true);
}

void cw_senders_release(cw_list *list)
{
    /* A sender may be held again as soon as it is let go. */
    cw_list held;
    cw_list_init(&held);
    cw_list_splice(&held, list);
    for (cw_sender *sender; (sender = CW_LIST_SHIFT(&held, cw_sender, node));)
        sender->hold(sender, false);
}

static void refuse(const arrival *it, cw_drop drop, const char *cause)
{
    if (it->bundle && drop != CW_DROP_DUPLICATE) {
        cw_seen_forget(it->forwarder->seen, it->row.fingerprint);
        cw_reporter_report(&it->forwarder->reporter, it->bundle, CW_STATUS_DELETED,
                           cw_drop_kinds[drop].reason);
    }
    cw_loss_record(it->forwarder,
                   &(cw_loss){drop, cause, it->port ? it->port->config->settings.name : NULL,
                              it->row.destination, it->receipt});
    cw_buffer_release(it->bytes);
}

static cw_lane_key lane_key_of(const cw_forwarder *forwarder, const cw_row *row)
{
    bool local = cw_forwarder_is_local(forwarder, row->destination);
    bool piece = local && (row->flags & CW_BUNDLE_IS_FRAGMENT);
    return (cw_lane_key){*row->destination, row->priority,
                         .kind = piece ? CW_LANE_FRAGMENTS : CW_LANE_WHOLE,
                         .in_transit = row->in_transit && !local};
}

static cw_priority priority_by_rule(const cw_config *config, const cw_eid *source,
                                    const cw_eid *destination, cw_priority otherwise)
{
    for (size_t i = 0; i < config->priority_count; i++) {
        const cw_config_priority *rule = &config->priorities[i];
        if ((!rule->from.count || cw_config_patterns_match(&rule->from, source)) &&
            (!rule->to.count || cw_config_patterns_match(&rule->to, destination)))
            return rule->priority;
    }
    return otherwise;
}

static void describe(arrival *it, const cw_bundle *bundle)
{
    cw_time now = cw_time_now();
    it->bundle = bundle;
    it->row = (cw_row){
        .id = ++it->forwarder->last_id,
        .size = (uint32_t)it->bytes->size,
        .priority = bundle->priority,
        .flags = bundle->primary.flags,
        .in_transit = it->port && it->port->config->border,
        .arrived = now,
        .expires = cw_bundle_expiry(bundle, now),
        .destination = &bundle->primary.destination,
    };
}

static cw_cargo *new_cargo(const arrival *it)
{
    cw_lane_key key = lane_key_of(it->forwarder, &it->row);
    cw_cargo *cargo = cw_cargo_new(cw_lane_get(it->forwarder, &key), &it->row);
    cargo->record.bytes = it->bytes;
    cargo->receipt = it->receipt;
    cargo->from_peer = it->port != NULL;
    cw_stay_begin(cargo, it->bundle);
    return cargo;
}

/* For cargo that needs the store. False if it was dropped for want of room. */
static bool find_room(cw_cargo *cargo, cw_sender *sender)
{
    cw_forwarder *forwarder = cargo->lane->forwarder;
    cw_room room = cw_store_room(forwarder->store, cargo->record.size, sender != NULL);
    if (room == CW_ROOM_FREE)
        return true;

    bool swamped = room == CW_ROOM_FULL && cargo->receipt &&
                   cw_store_usage_of(forwarder->store)->patient.bytes > HELD_BYTES_MAX;
    if (room == CW_ROOM_NEVER) {
        cw_cargo_drop(cargo, CW_DROP_TOO_LARGE, "it must wait, and is larger than store.limit");
        return false;
    }
    if (!sender || swamped) {
        cw_cargo_drop(cargo, room == CW_ROOM_FULL ? CW_DROP_STORE_FULL : CW_DROP_STORE_BUSY, NULL);
        return false;
    }
    cw_sender_hold(sender, &forwarder->held_senders);
    return true;
}

static bool may_leave_unsaved(cw_cargo *cargo)
{
    cw_lane_refresh(cargo->lane);
    return cw_cargo_may_leave_unsaved(cargo,
                                      cargo->lane->outlet ? cargo->lane->outlet->port : NULL);
}

static void save_and_dispatch(cw_cargo *cargo, bool patient)
{
    cw_store_save(cargo->lane->forwarder->store, &cargo->record, patient);
    if (may_leave_unsaved(cargo))
        cw_lane_dispatch(cargo);
    else
        cw_cargo_hold_until_saved(cargo);
}

static void admit(const arrival *it)
{
    cw_cargo *cargo = new_cargo(it);
    if (may_leave_unsaved(cargo) && cargo->lane->key.kind == CW_LANE_WHOLE &&
        cw_lane_is_clear(cargo->lane)) {
        cw_cargo_linger(cargo);
        cw_outlet *outlet = cargo->lane->outlet;
        cw_outlet_queue(outlet, cargo);
        if (it->sender)
            cw_throttle_grew(&it->forwarder->throttle, &outlet->queues[it->row.priority],
                             it->sender);
    } else if (find_room(cargo, it->sender)) {
        save_and_dispatch(cargo, it->sender != NULL);
    }
}

/* RFC 9171, 5.6 and 5.5. Returns CW_DROPS if nothing is wrong. */
static cw_drop find_fault(const arrival *it)
{
    const cw_bundle *bundle = it->bundle;
    uint64_t max_size = it->forwarder->config->max_bundle_size;
    bool local = cw_forwarder_is_local(it->forwarder, it->row.destination);

    if (bundle->bytes.size > max_size || (local && bundle->primary.total_length > max_size))
        return CW_DROP_TOO_LARGE;
    if (bundle->unprocessed_flags & CW_BLOCK_ELSE_DELETE_BUNDLE)
        return CW_DROP_UNSUPPORTED_BLOCK;
    if (cw_eid_is_null(it->row.destination))
        return CW_DROP_NULL_DESTINATION;
    if (it->row.expires < it->row.arrived)
        return CW_DROP_EXPIRED;
    if (local ? bundle->has_hop_count && bundle->hop_count > bundle->hop_limit
              : cw_bundle_out_of_hops(bundle))
        return CW_DROP_HOP_LIMIT;
    return CW_DROPS;
}

static void admit_unless_faulty(const arrival *it)
{
    cw_drop fault = find_fault(it);
    if (fault == CW_DROPS)
        admit(it);
    else
        refuse(it, fault, NULL);
}

static void apply_priority_rules(arrival *it)
{
    it->row.priority = priority_by_rule(it->forwarder->config, &it->bundle->primary.source,
                                        it->row.destination, it->bundle->priority);
}

static void receive_valid(arrival *it, const cw_bundle *bundle)
{
    cw_forwarder *forwarder = it->forwarder;
    describe(it, bundle);
    apply_priority_rules(it);
    it->row.fingerprint = cw_fingerprint_of(bundle);
    if (cw_seen_arrive(forwarder->seen, it->row.fingerprint, it->port->neighbor_hash,
                       it->receipt)) {
        refuse(it, CW_DROP_DUPLICATE, NULL);
        return;
    }
    cw_reporter_report(&forwarder->reporter, bundle, CW_STATUS_RECEIVED, CW_REASON_NONE);
    admit_unless_faulty(it);
}

void cw_intake_receive(cw_port *port, cw_buffer *bytes, cw_receipt *receipt)
{
    arrival it = {port->forwarder, port, port->link->ops->hold ? &port->sender : NULL, receipt,
                  .bytes = bytes};
    unsigned options =
        port->config->allow_unprotected_primary ? CW_PARSE_ALLOW_UNPROTECTED_PRIMARY : 0;
    cw_bundle bundle;
    cw_error error;

    port->forwarder->ledger.received++;
    if (!cw_bundle_parse(cw_buffer_span(bytes), options, &bundle, &error))
        refuse(&it, CW_DROP_INVALID, error.message);
    else if (!cw_bundle_may_enter(&bundle, port->config->border, &error))
        refuse(&it, CW_DROP_BORDER, error.message);
    else
        receive_valid(&it, &bundle);
}

static cw_port *port_toward(cw_forwarder *forwarder, const cw_eid *destination)
{
    return cw_way_for(forwarder, &(cw_lane_key){.destination = *destination}).port;
}

cw_bundle_plan cw_intake_plan(cw_forwarder *forwarder, const cw_eid *source,
                              const cw_eid *destination, cw_duration lifetime)
{
    return (cw_bundle_plan){
        .destination = *destination,
        .source = *source,
        .created = cw_sequence_next(&forwarder->sequence, cw_dtn_time_from(cw_time_now())),
        .lifetime = (uint64_t)(lifetime / CW_MILLISECOND),
        .priority = priority_by_rule(forwarder->config, source, destination, CW_PRIORITY_NORMAL),
        .hop_limit = HOP_LIMIT,
        .encoding = cw_departure_encoding(forwarder->config, port_toward(forwarder, destination),
                                          destination),
    };
}

/* Parses a bundle that was made here. False if it was refused. */
static bool open_own(arrival *it, cw_bundle *bundle)
{
    cw_error error;
    if (!it->bytes)
        refuse(it, CW_DROP_NO_MEMORY, NULL);
    else if (!cw_bundle_parse(cw_buffer_span(it->bytes), CW_PARSE_TRUSTED, bundle, &error))
        refuse(it, CW_DROP_INVALID, error.message);
    else
        describe(it, bundle);
    return it->bundle != NULL;
}

void cw_intake_create(cw_forwarder *forwarder, cw_buffer *bytes, cw_sender *sender,
                      cw_receipt *receipt)
{
    arrival it = {forwarder, NULL, sender, receipt, .bytes = bytes};
    cw_bundle bundle;
    cw_error error;

    forwarder->ledger.created++;
    if (!open_own(&it, &bundle))
        return;
    /* The link would refuse it later, perhaps hours after its sender has gone. */
    const cw_port *port = port_toward(forwarder, it.row.destination);
    if (port && !cw_bundle_may_leave(&bundle, port->config->border, &error))
        refuse(&it, CW_DROP_BORDER, error.message);
    else
        admit_unless_faulty(&it);
}

void cw_intake_reassembled(cw_forwarder *forwarder, cw_buffer *bytes, cw_time expires,
                           cw_receipt *receipt)
{
    arrival it = {forwarder, .receipt = receipt, .bytes = bytes};
    cw_bundle bundle;

    forwarder->ledger.reassembled++;
    if (!open_own(&it, &bundle))
        return;
    it.row.fingerprint = cw_fingerprint_of(&bundle);
    if (cw_seen_arrive(forwarder->seen, it.row.fingerprint, 0, true)) {
        refuse(&it, CW_DROP_DUPLICATE, NULL);
        return;
    }
    apply_priority_rules(&it);
    it.row.expires = CW_MIN(it.row.expires, expires);
    save_and_dispatch(new_cargo(&it), false); /* its fragments make room as soon as it is saved */
}

void cw_intake_withdraw(cw_forwarder *forwarder, const cw_sender *sender)
{
    if (cw_store_room(forwarder->store, 0, true) != CW_ROOM_FULL)
        return;
    CW_LIST_EACH(cargo, cw_store_patients(forwarder->store), cw_cargo, record.node)
        if (cargo->receipt && cargo->place != CW_CARGO_TAKEN &&
            sender->awaits(sender, cargo->receipt))
            cw_cargo_drop(cargo, CW_DROP_STORE_FULL, "its sender gave up waiting for room");
}

cw_record *cw_intake_restore(void *context, const cw_row *row)
{
    cw_forwarder *forwarder = context;
    cw_lane_key key = lane_key_of(forwarder, row);
    cw_cargo *cargo = cw_cargo_new(cw_lane_get(forwarder, &key), row);

    forwarder->ledger.restored++;
    forwarder->last_id = row->id;
    cw_seen_secure(forwarder->seen, row->fingerprint);
    cargo->place = CW_CARGO_WAITING;
    cw_list_append(&cargo->lane->waiting, &cargo->node);
    cw_backlog_watch_expiry(&forwarder->backlog, cargo);
    return &cargo->record;
}

void cw_intake_resume(void *context)
{
    cw_forwarder *forwarder = context;
    if (cw_list_empty(cw_store_patients(forwarder->store)) ||
        cw_store_room(forwarder->store, 0, true) == CW_ROOM_FREE)
        cw_senders_release(&forwarder->held_senders);
}
