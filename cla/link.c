#include "cla/link.h"

#include <string.h>

cw_outgoing *cw_link_pull(const cw_link_host *host, cw_priority priority, uint64_t max_size)
{
    cw_outgoing *outgoing;
    while ((outgoing = host->pull(host->context, priority)) && outgoing->bytes.size > max_size)
        outgoing->done(outgoing, CW_OUTGOING_REFUSED);
    return outgoing;
}

cw_outgoing *cw_link_pull_next(const cw_link_host *host, uint64_t max_size)
{
    cw_outgoing *outgoing = NULL;
    for (cw_priority priority = CW_PRIORITIES; !outgoing && priority-- > 0;)
        outgoing = cw_link_pull(host, priority, max_size);
    return outgoing;
}

static void add_loss(void *sum, const char *name, uint64_t value)
{
    if (strcmp(name, "bundles_lost") == 0 || strcmp(name, "bundles_declined") == 0 ||
        strcmp(name, "bundles_incomplete") == 0)
        *(uint64_t *)sum += value;
}

uint64_t cw_link_bundles_lost(const cw_link *link)
{
    uint64_t lost = 0;
    if (!link->acknowledges)
        link->ops->count(link, add_loss, &lost);
    return lost;
}

void cw_outgoing_finish_all(cw_list *list, cw_outgoing_outcome outcome)
{
    /* A host searches its queue from the front, so it is fastest to return the newest first. */
    while (!cw_list_empty(list)) {
        cw_list *node = outcome == CW_OUTGOING_RETURNED ? list->previous : list->next;
        cw_outgoing *outgoing = CW_CONTAINER(node, cw_outgoing, node);
        cw_list_remove(node);
        outgoing->done(outgoing, outcome);
    }
}
