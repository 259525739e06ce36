#include "fib/plan/path.h"

#include "base/memory.h"
#include "fib/route.h"

/*
 * On its own contacts a node knows the backlog, since it unbooks what has left. On the others it
 * knows only from when its bookings will be there, and a load that is gone by then need not wait.
 */
bool cw_path_time_hop(const cw_plan_slot *slot, const cw_path_load *load, cw_time ready, bool first,
                      cw_path_hop *hop)
{
    const cw_contact *contact = &slot->planned.contact;
    cw_duration sending = cw_plan_time_for(contact, load->size);
    cw_time departs = CW_MAX(ready, contact->from);
    uint64_t ahead = slot->booked[load->priority];
    if (ahead && (first || departs + sending > slot->booked_from)) {
        cw_time drained = (first ? departs : slot->booked_from) + cw_plan_time_for(contact, ahead);
        departs = CW_MAX(departs, drained);
    }
    hop->departs = departs;
    hop->arrives = departs + sending + contact->delay;
    return departs < contact->until && departs + sending <= contact->until;
}

bool cw_path_time(const cw_plan *plan, cw_path *path, const cw_path_load *load)
{
    cw_time ready = load->ready;
    for (cw_path_hop *hop = path->hops; hop < path->hops + path->hop_count; hop++) {
        if (!cw_path_time_hop(&plan->slots[hop->slot], load, ready, hop == path->hops, hop))
            return false;
        ready = hop->arrives;
    }
    return true;
}

static const cw_contact *contact_of(const cw_plan *plan, const cw_path *path, size_t hop)
{
    return &plan->slots[path->hops[hop].slot].planned.contact;
}

cw_time cw_path_last_departure(const cw_plan *plan, const cw_path *path, uint64_t size)
{
    cw_time last = CW_NEVER;
    for (size_t hop = path->hop_count; hop-- > 0;) {
        const cw_contact *contact = contact_of(plan, path, hop);
        cw_time ends =
            last == CW_NEVER ? contact->until : CW_MIN(contact->until, last - contact->delay);
        if (ends != CW_NEVER)
            last = ends - CW_MAX(cw_plan_time_for(contact, size), ends == contact->until);
    }
    return last;
}

uint64_t cw_path_rate(const cw_plan *plan, const cw_path *path)
{
    uint64_t rate = 0;
    for (size_t hop = 0; hop < path->hop_count; hop++)
        rate = cw_route_tighter(rate, contact_of(plan, path, hop)->rate);
    return rate;
}

static uint64_t least_volume(const cw_plan *plan, const cw_path *path, bool from_departure)
{
    double least = (double)INT64_MAX;
    for (size_t hop = 0; hop < path->hop_count; hop++) {
        const cw_contact *contact = contact_of(plan, path, hop);
        if (!contact->rate || contact->until == CW_NEVER)
            continue;
        cw_time from = from_departure ? path->hops[hop].departs : contact->from;
        double seconds = ((double)contact->until - (double)from) / CW_SECOND;
        least = CW_MIN(least, seconds * (double)contact->rate / 8);
    }
    return least < (double)INT64_MAX ? (uint64_t)least : UINT64_MAX;
}

uint64_t cw_path_volume(const cw_plan *plan, const cw_path *path)
{
    return least_volume(plan, path, false);
}

uint64_t cw_path_volume_left(const cw_plan *plan, const cw_path *path)
{
    return least_volume(plan, path, true);
}

static void add_booking(cw_plan_slot *slot, const cw_path_load *load)
{
    for (unsigned priority = 0; priority <= load->priority; priority++)
        slot->booked[priority] += load->size;
}

void cw_path_book_first_hop(cw_plan *plan, const cw_path *path, const cw_path_load *load)
{
    add_booking(&plan->slots[path->hops[0].slot], load);
}

void cw_path_book_later_hops(cw_plan *plan, const cw_path *path, const cw_path_load *load)
{
    for (const cw_path_hop *hop = path->hops + 1; hop < path->hops + path->hop_count; hop++) {
        cw_plan_slot *slot = &plan->slots[hop->slot];
        /* What was booked has gone by now, if all went by the plan. */
        if (slot->booked_from + cw_plan_time_for(&slot->planned.contact, slot->booked[0]) <=
            load->ready)
            cw_path_unbook(slot, UINT64_MAX, CW_PLAN_PRIORITIES - 1);
        if (!slot->booked[0] || hop->departs < slot->booked_from)
            slot->booked_from = hop->departs;
        add_booking(slot, load);
    }
}

void cw_path_unbook(cw_plan_slot *slot, uint64_t size, unsigned priority)
{
    for (unsigned each = priority + 1; each-- > 0;) {
        uint64_t left = slot->booked[each] - CW_MIN(slot->booked[each], size);
        slot->booked[each] = CW_MAX(left, slot->booked[each + 1]);
    }
}
