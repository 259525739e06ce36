#include "plugins/ion/feeder/feeder.h"

#include "plugins/ion/feeder/record.h"

struct cw_ion_feeder {
    const cw_ion_agent *agent;
    cw_notes notes;
    cw_ion_site site;
    bool planned; /* `wanted` is up to date with the routes and the site. */
    cw_exits wanted;
    bool was_full;
};

/* This is what ION holds now. An exit that someone has altered is no longer ours. */
struct exit_snapshot {
    cw_exits recorded, ours, theirs;
    bool has_dtn_scheme;
};

cw_ion_feeder *cw_ion_feeder_new(const cw_ion_agent *agent, uint64_t node, size_t max_exits)
{
    cw_ion_feeder *feeder = CW_NEW(cw_ion_feeder);
    feeder->agent = agent;
    feeder->notes = (cw_notes){.say = agent->say, .context = agent->context};
    feeder->site = (cw_ion_site){.node = node, .max_exits = max_exits};
    return feeder;
}

void cw_ion_feeder_free(cw_ion_feeder *feeder)
{
    cw_notes_free(&feeder->notes);
    cw_exits_free(&feeder->site.theirs);
    cw_exits_free(&feeder->wanted);
    free(feeder);
}

static bool take_snapshot(const cw_ion_agent *agent, struct exit_snapshot *snapshot,
                          cw_error *error)
{
    char *record = agent->load_record(agent->context);
    bool good = !record || cw_exit_record_read(record, &snapshot->recorded, error);
    free(record);

    cw_exits all = {0};
    agent->list(agent->context, &all);
    for (size_t i = 0; i < all.count; i++) {
        const cw_exit *exit = &all.items[i];
        cw_exits_add(cw_exits_has(&snapshot->recorded, exit) ? &snapshot->ours : &snapshot->theirs,
                     exit->first, exit->last, exit->via);
    }
    cw_exits_free(&all);
    cw_exits_sort(&snapshot->ours);
    snapshot->has_dtn_scheme = agent->has_dtn_scheme(agent->context);
    return good;
}

static void free_snapshot(struct exit_snapshot *snapshot)
{
    cw_exits_free(&snapshot->recorded);
    cw_exits_free(&snapshot->ours);
    cw_exits_free(&snapshot->theirs);
}

static bool plan_holds(const cw_ion_feeder *feeder, const struct exit_snapshot *snapshot)
{
    return feeder->planned && feeder->site.has_dtn_scheme == snapshot->has_dtn_scheme &&
           cw_exits_equal(&feeder->site.theirs, &snapshot->theirs);
}

static void plan(cw_ion_feeder *feeder, const cw_ion_routes *routes, struct exit_snapshot *snapshot)
{
    cw_exits_free(&feeder->site.theirs);
    feeder->site.theirs = snapshot->theirs;
    snapshot->theirs = (cw_exits){0};
    feeder->site.has_dtn_scheme = snapshot->has_dtn_scheme;

    cw_exits_free(&feeder->wanted);
    if (routes)
        feeder->wanted = cw_ion_wanted_exits(routes, &feeder->site, &feeder->notes);
    cw_notes_end_round(&feeder->notes);
    feeder->planned = true;
}

static cw_ion_changes apply(cw_ion_feeder *feeder, const struct exit_snapshot *snapshot)
{
    const cw_ion_agent *agent = feeder->agent;
    cw_ion_changes changes = {0};
    for (size_t i = 0; i < snapshot->ours.count; i++) {
        if (!cw_exits_has(&feeder->wanted, &snapshot->ours.items[i])) {
            agent->remove(agent->context, &snapshot->ours.items[i]);
            changes.removed++;
        }
    }
    cw_exits held = {0};
    for (size_t i = 0; i < feeder->wanted.count; i++) {
        const cw_exit *exit = &feeder->wanted.items[i];
        bool is_new = !cw_exits_has(&snapshot->ours, exit);
        bool fits = !is_new || changes.added < changes.removed || agent->has_room(agent->context);
        if (!fits || (is_new && !agent->add(agent->context, exit)))
            continue;
        changes.added += is_new;
        cw_exits_add(&held, exit->first, exit->last, exit->via);
    }
    if (!cw_exits_equal(&held, &snapshot->recorded)) {
        char *record = cw_exit_record_write(&held);
        agent->save_record(agent->context, record);
        free(record);
    }
    changes.total = held.count;
    cw_exits_free(&held);

    bool is_full = changes.total < feeder->wanted.count;
    if (is_full && !feeder->was_full)
        agent->say(agent->context, "ION's heap is nearly full, so some exits wait for room");
    feeder->was_full = is_full;
    return changes;
}

bool cw_ion_feeder_sync(cw_ion_feeder *feeder, const cw_ion_routes *routes, bool changed,
                        cw_ion_changes *changes, cw_error *error)
{
    const cw_ion_agent *agent = feeder->agent;
    if (changed)
        feeder->planned = false;
    /* A transaction stops the whole node, so planning comes between two of them. */
    for (;;) {
        if (!agent->begin(agent->context))
            return cw_fail(error, "ION's database is closed");
        struct exit_snapshot snapshot = {0};
        bool good = take_snapshot(agent, &snapshot, error);
        bool ready = good && plan_holds(feeder, &snapshot);
        if (ready)
            *changes = apply(feeder, &snapshot);
        if (!agent->commit(agent->context))
            good = cw_fail(error, "ION could not change its exits");
        if (good && !ready)
            plan(feeder, routes, &snapshot);
        free_snapshot(&snapshot);
        if (ready || !good)
            return good;
    }
}
