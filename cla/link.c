#include "cla/link.h"

cw_parcel *cw_link_pull_next(const cw_link_host *host, uint64_t max_size)
{
    for (size_t priority = CW_PRIORITIES; priority-- > 0;) {
        for (cw_parcel *parcel; (parcel = host->pull(host->context, (cw_priority)priority));) {
            if (parcel->bytes.size <= max_size)
                return parcel;
            parcel->done(parcel, CW_PARCEL_REFUSED);
        }
    }
    return NULL;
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
