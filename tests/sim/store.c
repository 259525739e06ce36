#include "tests/sim/store.h"

#include <inttypes.h>

#include "bundle/identity.h"

sim_row *sim_store_find(const sim_store *store, int64_t id)
{
    cw_table_node *node = cw_table_find(&store->by_id, (uint64_t)id);
    return node ? CW_CONTAINER(node, sim_row, entry) : NULL;
}

static void delete_row(sim_store *store, sim_row *row)
{
    if (!row)
        return;
    store->bytes -= row->row.size;
    cw_table_remove(&store->by_id, &row->entry);
    cw_list_remove(&row->node);
    cw_buffer_release(row->bytes);
    cw_ranges_free(&row->sent);
    free(row);
}

static void insert_row(sim_store *store, const cw_insertion *insertion)
{
    int64_t id = insertion->row.id;
    if (sim_store_find(store, id))
        sim_fail("safety: %s stores row %" PRId64 " twice", store->machine->name, id);
    sim_row *row = CW_NEW(sim_row);
    row->row = insertion->row;
    row->destination = *insertion->row.destination;
    row->row.destination = &row->destination;
    row->bytes = cw_buffer_retain(insertion->bytes);
    row->over_limit = store->machine->forwarder.stopping;
    store->bytes += row->row.size;
    cw_table_insert(&store->by_id, &row->entry, (uint64_t)id);

    cw_list *before = store->rows.previous;
    while (before != &store->rows && CW_CONTAINER(before, sim_row, node)->row.id > id)
        before = before->previous;
    cw_list_prepend(before, &row->node);
}

static cw_bundle_key key_of(const sim_row *row)
{
    cw_bundle bundle;
    cw_bundle_parse(cw_buffer_span(row->bytes), CW_PARSE_TRUSTED, &bundle, NULL);
    cw_bundle_id id = cw_bundle_id_of_whole(&bundle);
    return cw_bundle_id_key(&id);
}

/* A bundle that was joined here is written before its fragments are deleted. */
static bool replaces_fragments(const sim_store *store, const sim_row *whole)
{
    if (whole->row.flags & CW_BUNDLE_IS_FRAGMENT)
        return false;
    cw_bundle_key key = key_of(whole);
    CW_LIST_EACH(row, &store->rows, sim_row, node) {
        if (!(row->row.flags & CW_BUNDLE_IS_FRAGMENT))
            continue;
        cw_bundle_key other = key_of(row);
        if (memcmp(&key, &other, sizeof key) == 0)
            return true;
    }
    return false;
}

static void check_limits(const sim_store *store)
{
    const cw_config_store *limits = &store->machine->plan->store;
    if (store->bytes <= limits->limit && store->by_id.count <= limits->max_bundles)
        return;
    cw_amount used = {0};
    CW_LIST_EACH(row, &store->rows, sim_row, node) {
        if (!row->over_limit && !replaces_fragments(store, row)) {
            used.bundles++;
            used.bytes += row->row.size;
        }
    }
    if (used.bytes > limits->limit || used.bundles > limits->max_bundles)
        sim_fail("safety: %s stores %" PRIu64 " bytes in %" PRIu64 " bundles, over its limit",
                 store->machine->name, used.bytes, used.bundles);
}

/* Returns false if the disk has no room. The deletions are made in any case. */
static bool commit(sim_store *store, const cw_changes *changes)
{
    for (size_t i = 0; i < changes->deletion_count; i++)
        delete_row(store, sim_store_find(store, changes->deletions[i]));
    uint64_t wanted = changes->checkpoint_count;
    for (size_t i = 0; i < changes->insertion_count; i++)
        wanted += changes->insertions[i].row.size;
    if (wanted && store->bytes + wanted > store->disk_size)
        return false;

    for (size_t i = 0; i < changes->insertion_count; i++)
        insert_row(store, &changes->insertions[i]);
    for (size_t i = 0; i < changes->checkpoint_count; i++) {
        sim_row *row = sim_store_find(store, changes->checkpoints[i].id);
        if (!row)
            sim_fail("safety: %s saves the progress of a row that is gone", store->machine->name);
        cw_ranges_free(&row->sent);
        row->sent = cw_ranges_copy(&changes->checkpoints[i].sent);
        row->row.seal = changes->checkpoints[i].seal;
    }
    if (changes->anchor) {
        store->has_anchor = true;
        store->anchor = *changes->anchor;
        store->anchor_error = store->batch_error;
    }
    if (changes->insertion_count)
        check_limits(store);
    return true;
}

static void read_rows(const sim_store *store, cw_batch *batch)
{
    CW_LIST_EACH(read, &batch->reads, cw_read, node) {
        const sim_row *row = sim_store_find(store, read->id);
        if (!row)
            sim_fail("safety: %s reads row %" PRId64 ", which is not in its store",
                     store->machine->name, read->id);
        read->bytes = cw_buffer_retain(row->bytes);
    }
}

static void end_batch(sim_store *store, bool failed)
{
    cw_batch *batch = store->batch;
    batch->failed = failed;
    batch->deleted = batch->changes.deletion_count;
    batch->untidy = batch->deleted > 1;
    cw_error_set(&batch->error, "the disk is full");
    store->batch = NULL;
    cw_forwarder_batch_done(sim_machine_forwarder(store->machine));
}

static void on_synced(sim_timer *timer)
{
    sim_store *store = CW_CONTAINER(timer, sim_store, timer);
    const cw_changes *changes = &store->batch->changes;
    read_rows(store, store->batch);
    bool written = commit(store, changes);
    if (!written)
        store->last_refusal = sim_now;
    if (changes->insertion_count || changes->deletion_count)
        sim_trace(store->machine->name,
                  "%s %zu, deletes %zu, and has %" PRIu64 " bytes in %zu rows",
                  written ? "stores" : "fails to store", changes->insertion_count,
                  changes->deletion_count, store->bytes, store->by_id.count);
    end_batch(store, !written);
}

static void submit(void *context, cw_batch *batch)
{
    sim_store *store = context;
    cw_duration latency = store->machine->plan->disk_latency + store->slowness;
    store->batch = batch;
    store->batch_error = store->machine->clock_error;
    sim_timer_set(&store->timer, sim_now + sim_between(latency / 2, latency));
}

cw_storage sim_store_storage(sim_store *store)
{
    return (cw_storage){store, submit};
}

void sim_store_init(sim_store *store, sim_machine *machine)
{
    *store = (sim_store){machine, .disk_size = UINT64_MAX, .last_refusal = CW_ALWAYS,
                         .timer.ring = on_synced};
    cw_list_init(&store->rows);
}

void sim_store_free(sim_store *store)
{
    CW_LIST_EACH(row, &store->rows, sim_row, node)
        delete_row(store, row);
    cw_table_free(&store->by_id);
}

void sim_store_restore(sim_store *store)
{
    sim_machine *machine = store->machine;
    CW_LIST_EACH(row, &store->rows, sim_row, node)
        cw_admit_restored(&machine->forwarder, &row->row, &row->sent);
    cw_forwarder_start(&machine->forwarder, store->has_anchor ? &store->anchor : NULL,
                       sim_machine_clocks(machine), machine->boot);
}

void sim_store_crash(sim_store *store)
{
    if (!store->batch)
        return;
    sim_timer_stop(&store->timer);
    read_rows(store, store->batch);
    if (sim_chance(50))
        commit(store, &store->batch->changes);
    end_batch(store, true);
}
