#include "tests/sim/observer.h"

#include <stdio.h>

#include "bundle/identity.h"
#include "tests/sim/security.h"

/* Ages and timestamps are rounded to the millisecond at each hop. */
#define AGE_TOLERANCE (100 * CW_MILLISECOND)

/* The forwarder may turn bundles away for this long after the disk has refused one. */
#define DISK_RECOVERY (5 * CW_SECOND)

enum {
    SMALLEST_FRAGMENT = 256
};

static struct {
    const sim_plan *plan;
    sim_record *records;
    cw_table by_key;
    size_t settled; /* so many records, from the first, need no more watching */
    bool clocks_agree;
} observer;

void sim_observer_open(const sim_plan *plan)
{
    observer.plan = plan;
    observer.records = cw_alloc(plan->bundle_count * sizeof *observer.records);
    observer.by_key = (cw_table){0};
    observer.settled = 0;
    for (size_t i = 0; i < plan->bundle_count; i++)
        observer.records[i] = (sim_record){&plan->bundles[i], i, .created = CW_NEVER};

    observer.clocks_agree = true;
    for (size_t i = 0; i < plan->node_count; i++)
        observer.clocks_agree &= plan->nodes[i].clock == SIM_CLOCK_RIGHT;
    for (size_t i = 0; i < plan->fault_count; i++)
        observer.clocks_agree &= plan->faults[i].kind != SIM_STEP_CLOCK;
}

void sim_observer_close(void)
{
    for (size_t i = 0; i < observer.plan->bundle_count; i++)
        cw_ranges_free(&observer.records[i].arrived);
    cw_table_free(&observer.by_key);
    free(observer.records);
}

/* Knowing bundles */

sim_record *sim_record_at(size_t number)
{
    return &observer.records[number];
}

static void parse(cw_span bytes, cw_bundle *bundle)
{
    cw_error error;
    if (!cw_bundle_parse(bytes, CW_PARSE_TRUSTED, bundle, &error))
        sim_fail("safety: a node has made bytes that are no bundle: %s", error.message);
}

static cw_bundle_key key_of(const cw_bundle *bundle)
{
    const cw_primary *primary = &bundle->primary;
    uint64_t words[] = {primary->created.time << 8 | (primary->source.ipn.allocator & 0xff),
                        primary->created.sequence};
    cw_bundle_key key;
    memcpy(&key, words, sizeof key);
    return key;
}

static sim_record *find(cw_bundle_key key)
{
    for (cw_table_node *node = cw_table_find(&observer.by_key, cw_hash(&key, sizeof key)); node;
         node = cw_table_find_next(node)) {
        sim_record *record = CW_CONTAINER(node, sim_record, entry);
        if (memcmp(&record->key, &key, sizeof key) == 0)
            return record;
    }
    return NULL;
}

static sim_piece piece_of(const cw_bundle *bundle)
{
    uint32_t start = (uint32_t)bundle->primary.fragment_offset;
    sim_piece piece = {NULL,
                       {start, start + (uint32_t)bundle->payload.size},
                       bundle->bytes.size,
                       cw_bundle_is_fragment(bundle)};
    if (bundle->primary.flags & CW_BUNDLE_IS_ADMIN_RECORD)
        return piece;
    if (!(piece.record = find(key_of(bundle))))
        sim_fail("safety: a node has a bundle that nobody sent");
    return piece;
}

sim_piece sim_identify(cw_span bytes)
{
    cw_bundle bundle;
    parse(bytes, &bundle);
    return piece_of(&bundle);
}

sim_piece_name sim_name(const sim_piece *piece)
{
    sim_piece_name name = {"a report"};
    if (piece->record && piece->is_fragment)
        snprintf(name.text, sizeof name.text, "#%zu[%u..%u]", piece->record->number,
                 piece->range.start, piece->range.end);
    else if (piece->record)
        snprintf(name.text, sizeof name.text, "#%zu", piece->record->number);
    return name;
}

/* What has to arrive */

static bool has_path(const sim_bundle_plan *plan)
{
    return !plan->dead_end && !plan->hopeless;
}

bool sim_must_arrive(const sim_record *record)
{
    return !record->delivered && !record->excuse && has_path(record->plan) &&
           !record->plan->hurried;
}

bool sim_all_settled(void)
{
    for (; observer.settled < observer.plan->bundle_count; observer.settled++) {
        const sim_record *record = &observer.records[observer.settled];
        if (record->created == CW_NEVER || sim_must_arrive(record))
            return false;
    }
    return true;
}

void sim_excuse(sim_record *record, const char *why)
{
    if (!record || record->excuse || record->delivered)
        return;
    record->excuse = why;
    sim_trace("", "#%zu may be lost: %s", record->number, why);
}

/* Events */

static void note_clock(const sim_machine *machine, sim_record *record)
{
    record->misdated |= machine->clock_error && sim_machine_trusts_clock(machine);
}

void sim_observe_created(const sim_machine *machine, sim_record *record, cw_span bytes)
{
    const sim_bundle_plan *plan = record->plan;
    cw_bundle bundle;
    parse(bytes, &bundle);
    record->key = key_of(&bundle);
    record->created = sim_now;
    note_clock(machine, record);
    sim_trace(machine->name, "creates #%zu for %s.%u: %zu bytes, %s, to live %.3f s%s%s",
              record->number, sim_node_name(plan->to), plan->service, plan->size,
              cw_priority_names[plan->priority], sim_seconds(plan->lifetime),
              plan->flags & CW_BUNDLE_DO_NOT_FRAGMENT ? ", not to be fragmented" : "",
              has_path(plan) ? "" : ", with no path");

    const sim_record *namesake = find(record->key);
    if (namesake)
        sim_fail("safety: #%zu has the ID of #%zu", record->number, namesake->number);
    cw_table_insert(&observer.by_key, &record->entry, cw_hash(&record->key, sizeof record->key));
}

void sim_observe_received(const sim_machine *machine, const sim_piece *piece, bool acknowledged)
{
    sim_record *record = piece->record;
    if (!record)
        return;
    note_clock(machine, record);
    record->came_one_way |= (unsigned)!acknowledged << machine->index;
    if (machine->index != record->plan->to)
        return;
    record->resent |= acknowledged && cw_ranges_overlap(&record->arrived, piece->range);
    cw_ranges_add(&record->arrived, piece->range);
    if (!record->headers)
        record->headers = piece->size - (piece->range.end - piece->range.start);
}

void sim_observe_crossing(const sim_wire_plan *wire, cw_span bytes)
{
    sim_security_check(observer.plan, wire, bytes);
}

/* After a reboot, a clock that was set in the meantime cannot be told from time that passed. */
void sim_observe_start(const sim_store *store)
{
    const sim_machine *machine = store->machine;
    if (store->anchor.boot == machine->boot || !sim_machine_trusts_clock(machine) ||
        store->anchor_error < -SIM_EPOCH / 2 || store->anchor_error >= machine->clock_error)
        return;
    CW_LIST_EACH(row, &store->rows, sim_row, node) {
        sim_record *record = sim_identify(cw_buffer_span(row->bytes)).record;
        if (record)
            record->misdated = true;
    }
}

void sim_observe_delivered(const sim_machine *machine, const cw_eid *endpoint, cw_span bytes,
                           uint64_t epoch)
{
    cw_bundle bundle;
    parse(bytes, &bundle);
    sim_piece piece = piece_of(&bundle);
    sim_record *record = piece.record;
    sim_trace(machine->name, "delivers %s", sim_name(&piece).text);
    if (!record)
        return;

    cw_eid destination = sim_destination(record->plan);
    cw_span sent = sim_payload(observer.plan, record->plan);
    if (!cw_eid_equal(&destination, endpoint))
        sim_fail("safety: #%zu is delivered to %s", record->number, cw_eid_format(endpoint).text);
    if (piece.is_fragment || bundle.payload.size != sent.size ||
        memcmp(bundle.payload.data, sent.data, sent.size) != 0)
        sim_fail("safety: #%zu is delivered with a wrong payload", record->number);
    if (record->delivered && record->delivery_epoch == epoch && !record->resent)
        sim_fail("safety: #%zu is delivered twice, with no restart or lost acknowledgement",
                 record->number);
    if (observer.clocks_agree && sim_now - record->created > record->plan->lifetime + AGE_TOLERANCE)
        sim_fail("safety: #%zu is delivered after its lifetime", record->number);
    record->delivered = true;
    record->delivery_epoch = epoch;
}

/* Each of these returns why a drop is right, or NULL if it is not. */

static const char *why_expired(const sim_record *record)
{
    if (record->misdated)
        return "a wrong clock that was trusted has expired it";
    bool early = sim_now - record->created < record->plan->lifetime - AGE_TOLERANCE;
    if (!early && sim_must_arrive(record))
        sim_fail("liveness: #%zu had a path and time to live, and expires", record->number);
    return early ? NULL : "it has expired";
}

/* Nobody can tell ahead how many fragments a bundle will come in. */
static bool has_too_many_fragments(const sim_machine *machine, const sim_record *record)
{
    return record->plan->size / SMALLEST_FRAGMENT > machine->plan->store.max_bundles;
}

static const char *why_too_large(const sim_machine *machine, const sim_piece *piece)
{
    uint64_t limit = machine->plan->store.limit;
    bool fills_store = piece->size > limit;
    if (piece->is_fragment) /* fragments have headers, and may overlap */
        fills_store |=
            piece->record->plan->size > limit / 2 || has_too_many_fragments(machine, piece->record);
    return fills_store ? "it is too large for a store on its path" : NULL;
}

static const char *why_no_room(const sim_store *store, const sim_piece *piece, bool answered)
{
    const sim_machine *machine = store->machine;
    const sim_record *record = piece->record;
    if (machine->process != SIM_CRASHING && !machine->plan->tight &&
        store->last_refusal < sim_now - DISK_RECOVERY - store->slowness)
        return NULL;
    if (answered)
        return "its sender is told";
    if (record->came_one_way >> machine->index & 1)
        return machine->process == SIM_CRASHING ? "it came unacknowledged, and was not saved yet"
                                                : "it came unacknowledged to a full store";
    bool abandoned = piece->is_fragment && machine->index == record->plan->to &&
                     machine->process != SIM_CRASHING &&
                     (!sim_must_arrive(record) || has_too_many_fragments(machine, record));
    return abandoned ? "its other fragments did not come" : NULL;
}

void sim_observe_drop(const sim_store *store, const cw_loss *loss)
{
    const sim_machine *machine = store->machine;
    const char *kind = cw_drop_kinds[loss->drop].name;
    sim_piece piece = sim_identify(
        cw_buffer_span(loss->bytes ? loss->bytes : sim_store_find(store, loss->id)->bytes));
    sim_record *record = piece.record;
    sim_trace(machine->name, "drops %s (%s): %s", sim_name(&piece).text, kind,
              loss->cause ? loss->cause : cw_drop_kinds[loss->drop].text);
    /* Dropping a duplicate excuses nothing, since the other copy has to arrive. */
    if (!record || loss->drop == CW_DROP_DUPLICATE)
        return;

    /* Fragments go with their whole, whose own drop has been checked. */
    if (loss->drop == CW_DROP_REFUSED && piece.is_fragment && machine->index == record->plan->to &&
        (record->excuse || record->delivered))
        return;

    bool no_room = loss->drop == CW_DROP_STORE_FULL;
    const char *why = no_room                           ? why_no_room(store, &piece, loss->receipt)
                      : loss->drop == CW_DROP_EXPIRED   ? why_expired(record)
                      : loss->drop == CW_DROP_TOO_LARGE ? why_too_large(machine, &piece)
                                                        : NULL;

    /* The fragments of one encryption give way to those of the next, which have to arrive. */
    if (!why && no_room && machine->plan->tight && piece.is_fragment &&
        observer.plan->security.services[CW_SERVICE_CONFIDENTIALITY])
        return;
    if (!why)
        sim_fail("safety: %s drops #%zu as %s, for no good reason", machine->name, record->number,
                 kind);
    if (!no_room || !loss->receipt) /* or else its sender still has it */
        sim_excuse(record, why);
    else if (piece.size > machine->plan->store.limit)
        sim_excuse(record, why_too_large(machine, &piece));
}

void sim_observe_end(const sim_store *const *stores, size_t count)
{
    cw_ranges *stored = cw_alloc(observer.plan->bundle_count * sizeof *stored);
    for (size_t i = 0; i < count; i++) {
        CW_LIST_EACH(row, &stores[i]->rows, sim_row, node) {
            sim_piece piece = sim_identify(cw_buffer_span(row->bytes));
            if (piece.record)
                cw_ranges_add(&stored[piece.record->number], piece.range);
        }
    }
    for (size_t i = 0; i < observer.plan->bundle_count; i++) {
        const sim_record *record = &observer.records[i];
        if (!record->delivered && !record->excuse && stored[i].size < record->plan->size)
            sim_fail("safety: #%zu has vanished, and no drop was counted", i);
        cw_ranges_free(&stored[i]);
    }
    free(stored);
}
