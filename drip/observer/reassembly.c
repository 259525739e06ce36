#include "drip/observer/reassembly.h"

#include "base/memory.h"

/* This is far less than the time that a counter takes to wrap. */
#define IDLE_LIMIT (10 * CW_SECOND)

/* Without counters, all that tells messages apart is that their page numbers rise. */
static bool continues(const cw_drip_assembly *assembly, const cw_astm_message *page)
{
    unsigned number = cw_drip_page_number(page);
    if (assembly->complete)
        return number > assembly->latest &&
               memcmp(&assembly->pages.page[number], page, sizeof *page) == 0;
    return number > assembly->latest;
}

static cw_drip_assembly *find(cw_drip_reassembly *reassembly, const cw_astm_message *page,
                              int counter, cw_time time)
{
    cw_drip_assembly *found = NULL;
    for (size_t i = 0; i < CW_COUNT(reassembly->assemblies); i++) {
        cw_drip_assembly *each = &reassembly->assemblies[i];
        if (each->used > (found ? found->used : 0) && each->counter == counter &&
            llabs(time - each->last) <= IDLE_LIMIT && (counter >= 0 || continues(each, page)))
            found = each;
    }
    return found;
}

static cw_drip_assembly *least_used(cw_drip_reassembly *reassembly)
{
    cw_drip_assembly *least = reassembly->assemblies;
    for (size_t i = 1; i < CW_COUNT(reassembly->assemblies); i++)
        if (reassembly->assemblies[i].used < least->used)
            least = &reassembly->assemblies[i];
    return least;
}

const cw_drip_assembly *cw_drip_reassemble(cw_drip_reassembly *reassembly,
                                           const cw_astm_message *page, const cw_drip_frame *frame,
                                           cw_drip_sam *sam)
{
    int counter = frame->counter ? *frame->counter : -1;
    cw_drip_assembly *it = find(reassembly, page, counter, frame->time);
    if (!it || !cw_drip_pages_add(&it->pages, page)) {
        it = it ? it : least_used(reassembly);
        *it = (cw_drip_assembly){.first = frame->time, .counter = counter};
        cw_drip_pages_add(&it->pages, page);
    }
    it->latest = cw_drip_page_number(page);
    if (it->complete)
        return NULL;
    it->used = ++reassembly->pages;
    it->last = frame->time;
    /* The age is capped, so that sending one page early cannot make a message look old. */
    it->first = CW_MAX(it->first, it->last - CW_DRIP_SPREAD_MAX);
    it->complete = cw_drip_pages_read(&it->pages, sam);
    return it->complete ? it : NULL;
}
