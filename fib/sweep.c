#include "fib/sweep.h"

#include "fib/entry.h"
#include "fib/source.h"

enum {
    SLICE = 4096 /* One call of cw_fib_work looks at this many entries and routes. */
};

uint64_t cw_fib_sweep_all(cw_fib *fib)
{
    /* A pass under way has already left some entries behind. */
    fib->sweep.last_pass = fib->sweep.pass + (fib->sweep.next_id ? 2 : 1);
    return fib->sweep.last_pass;
}

cw_time cw_fib_next_expiry(const cw_fib *fib)
{
    cw_time end = fib->sweep.first_end;
    return end > CW_NEVER - CW_FIB_EXPIRY_GRACE ? CW_NEVER : end + CW_FIB_EXPIRY_GRACE;
}

static bool is_finished(const cw_fib *fib, const cw_route_attributes *attributes)
{
    return cw_route_is_gone(attributes) ||
           (cw_route_is_learned(attributes) && cw_route_end(attributes) <= fib->sweep.horizon);
}

/* Returns how many routes it looked at. */
static size_t sweep_entry(cw_fib *fib, cw_fib_entry *entry)
{
    size_t seen = 0;
    bool changed = false;
    for (cw_route **link = &entry->routes; *link; seen++) {
        const cw_route_attributes *attributes = (*link)->attributes;
        if (is_finished(fib, attributes)) {
            cw_fib_unlink(fib, link);
            changed = true;
        } else {
            changed |= fib->sweep.pass < cw_fib_source_of(attributes->source)->report_until;
            cw_fib_note_expiry(fib, attributes);
            link = &(*link)->next;
        }
    }
    if (changed)
        cw_fib_settle(fib, entry);
    else
        cw_fib_drop_if_idle(fib, entry);
    return seen;
}

bool cw_fib_work(cw_fib *fib, cw_time now)
{
    cw_fib_sweep *sweep = &fib->sweep;
    sweep->horizon = now - CW_FIB_EXPIRY_GRACE / 2;
    if (now >= cw_fib_next_expiry(fib)) {
        sweep->first_end = CW_NEVER;
        cw_fib_sweep_all(fib);
    }
    for (size_t spent = 0; spent < SLICE && sweep->pass < sweep->last_pass; spent++) {
        if (sweep->next_id == fib->index.entries.count) {
            sweep->next_id = 0;
            sweep->pass++;
            continue;
        }
        cw_fib_entry *entry = cw_pool_at(&fib->index.entries, sweep->next_id++);
        if (entry->used)
            spent += sweep_entry(fib, entry);
    }
    return sweep->pass < sweep->last_pass;
}
