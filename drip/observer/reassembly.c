#include "drip/observer/reassembly.h"

#include "base/memory.h"

/* This is far less than the time that a counter takes to wrap. */
#define IDLE_LIMIT (10 * CW_SECOND)

/* Without counters, all that tells messages apart is that their page numbers rise. */
static bool continues(const cw_drip_assembly *assembly, const cw_astm_message *page)
{
    unsigned number = cw_drip_page_number(page);
    if (assembly->complete || number == assembly->latest)
        return number >= assembly->latest &&
               memcmp(&assembly->pages.page[number], page, sizeof *page) == 0;
    return number > assembly->latest;
}

static cw_drip_assembly *find(cw_drip_assembly *all, const cw_astm_message *page, int counter,
                              cw_time time)
{
    cw_drip_assembly *found = NULL;
    for (cw_drip_assembly *each = all; each < all + CW_DRIP_ASSEMBLIES; each++)
        if (each->used > (found ? found->used : 0) && each->counter == counter &&
            llabs(time - each->last) <= IDLE_LIMIT && (counter >= 0 || continues(each, page)))
            found = each;
    return found;
}

static cw_drip_assembly *least_used(cw_drip_assembly *all)
{
    cw_drip_assembly *least = all;
    for (cw_drip_assembly *each = all + 1; each < all + CW_DRIP_ASSEMBLIES; each++)
        if (each->used < least->used)
            least = each;
    return least;
}

static void begin(cw_drip_assembly *it, const cw_astm_message *page, int counter, cw_time time)
{
    *it = (cw_drip_assembly){.first = time, .counter = counter};
    cw_drip_pages_add(&it->pages, page);
}

static void advance(cw_drip_assembly *it, const cw_astm_message *page, cw_time time,
                    uint64_t frames)
{
    it->latest = cw_drip_page_number(page);
    if (it->complete)
        return;
    it->used = frames;
    it->last = time;
    /* The age is capped, so that sending one page early cannot make a message look old. */
    it->first = CW_MAX(it->first, it->last - CW_DRIP_SPREAD_MAX);
}

/* Returns NULL if the counter says nothing. */
static cw_drip_assembly *add_by_counter(cw_drip_reassembly *all, const cw_astm_message *page,
                                        const cw_drip_frame *frame)
{
    if (!frame->counter || (all->stuck &= *frame->counter == all->stuck_counter))
        return NULL;
    cw_drip_assembly *it = find(all->by_counter, page, *frame->counter, frame->time);
    if (!it) {
        begin(it = least_used(all->by_counter), page, *frame->counter, frame->time);
    } else if (!cw_drip_pages_add(&it->pages, page)) {
        all->stuck = true;
        all->stuck_counter = *frame->counter;
        it->used = 0;
        return NULL;
    }
    advance(it, page, frame->time, all->frames);
    return it;
}

static cw_drip_assembly *add_by_order(cw_drip_reassembly *all, const cw_astm_message *page,
                                      cw_time time)
{
    cw_drip_assembly *it = find(all->by_order, page, -1, time);
    if (it && cw_drip_pages_add(&it->pages, page))
        it->interrupted |=
            it->used + 1 != all->frames || cw_drip_page_number(page) > it->latest + 1;
    else
        begin(it = least_used(all->by_order), page, -1, time);
    advance(it, page, time, all->frames);
    return it;
}

static const cw_drip_assembly *finish(cw_drip_assembly *it, cw_drip_sam *sam)
{
    /* A mix of two messages would look like a forgery, so their parity has to agree first. */
    if (it->complete || (it->interrupted && !cw_drip_pages_agree(&it->pages)))
        return NULL;
    it->complete = cw_drip_pages_read(&it->pages, sam);
    return it->complete ? it : NULL;
}

const cw_drip_assembly *cw_drip_reassemble(cw_drip_reassembly *reassembly,
                                           const cw_astm_message *page, const cw_drip_frame *frame,
                                           cw_drip_sam *sam)
{
    cw_drip_assembly *counted = add_by_counter(reassembly, page, frame);
    cw_drip_assembly *ordered = add_by_order(reassembly, page, frame->time);
    if (!counted)
        return finish(ordered, sam);
    ordered->counted |= __builtin_popcount(counted->pages.present) > 1;
    const cw_drip_assembly *whole = finish(counted, sam);
    ordered->complete |= whole != NULL;
    return whole || ordered->counted ? whole : finish(ordered, sam);
}
