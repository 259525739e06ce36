#include "cla/link.h"

cw_parcel *cw_link_pull(const cw_link_host *host, cw_priority priority, uint64_t max_size)
{
    cw_parcel *parcel;
    while ((parcel = host->pull(host->context, priority)) && parcel->bytes.size > max_size)
        parcel->done(parcel, CW_PARCEL_REFUSED);
    return parcel;
}

cw_parcel *cw_link_pull_next(const cw_link_host *host, uint64_t max_size)
{
    cw_parcel *parcel = NULL;
    for (cw_priority priority = CW_PRIORITIES; !parcel && priority-- > 0;)
        parcel = cw_link_pull(host, priority, max_size);
    return parcel;
}

void cw_parcels_finish(cw_list *parcels, cw_parcel_outcome outcome)
{
    /* A host looks for a returned bundle's place from the front, so the newest goes first. */
    while (!cw_list_empty(parcels)) {
        cw_list *node = outcome == CW_PARCEL_RETURNED ? parcels->previous : parcels->next;
        cw_parcel *parcel = CW_CONTAINER(node, cw_parcel, node);
        cw_list_remove(node);
        parcel->done(parcel, outcome);
    }
}
