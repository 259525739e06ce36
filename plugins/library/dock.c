#include "plugins/library/dock.h"

enum {
    DEFAULT_BUNDLES = 1024
};

static bool check(const cw_shipment *shipment, uint64_t max_size, cw_error *error)
{
    if (shipment->urgency < CW_BULK || shipment->urgency > CW_EXPEDITED)
        return cw_fail(error, "%d is not an urgency", shipment->urgency);
    if (!shipment->data || !shipment->size)
        return cw_fail(error, "the bundle is empty");
    if (shipment->size > max_size)
        return cw_fail(error, "a bundle of %zu bytes is above the link's `max_bundle_size` of %ju",
                       shipment->size, (uintmax_t)max_size);
    return true;
}

cw_consignment *cw_consignment_new(const cw_shipment *shipment, uint64_t max_size, cw_error *error)
{
    cw_shipment ours;
    if (!cw_struct_adopt(&ours, sizeof ours, shipment, CW_SIZE_THROUGH(cw_shipment, context),
                         error) ||
        !check(&ours, max_size, error))
        return NULL;

    cw_span bytes = {ours.data, ours.size};
    cw_buffer *copy = ours.done ? NULL : cw_buffer_copy(bytes);
    if (!ours.done && !copy) {
        cw_error_set(error, "there is no memory to copy a bundle of %zu bytes", bytes.size);
        return NULL;
    }
    cw_consignment *consignment = CW_NEW(cw_consignment);
    consignment->outgoing.bytes = cw_chain_of(copy ? cw_buffer_span(copy) : bytes);
    consignment->outgoing.priority = (cw_priority)(CW_PRIORITY_NORMAL + ours.urgency);
    consignment->shipment = ours;
    consignment->copy = copy;
    return consignment;
}

void cw_consignment_free(cw_consignment *consignment)
{
    cw_buffer_release(consignment->copy);
    free(consignment);
}

void cw_consignment_finish(cw_consignment *consignment, cw_outgoing_outcome outcome)
{
    static const cw_outcome outcomes[] = {
        [CW_OUTGOING_SENT] = CW_SENT,         [CW_OUTGOING_ACKNOWLEDGED] = CW_SENT,
        [CW_OUTGOING_RETURNED] = CW_RETURNED, [CW_OUTGOING_NO_ROOM] = CW_RETURNED,
        [CW_OUTGOING_REFUSED] = CW_REFUSED,
    };
    if (consignment->shipment.done)
        consignment->shipment.done(consignment->shipment.context, outcomes[outcome]);
    cw_consignment_free(consignment);
}

void cw_dock_init(cw_dock *dock, size_t max_bytes, size_t max_bundles)
{
    *dock = (cw_dock){.max_bytes = max_bytes,
                      .max_bundles = max_bundles ? max_bundles : DEFAULT_BUNDLES};
    for (cw_priority each = 0; each < CW_PRIORITIES; each++)
        cw_list_init(&dock->bays[each].waiting);
}

bool cw_dock_has_room(const cw_dock *dock, const cw_consignment *consignment)
{
    const struct cw_dock_bay *bay = &dock->bays[consignment->outgoing.priority];
    return bay->bundles == 0 || (bay->bundles < dock->max_bundles &&
                                 bay->bytes + consignment->shipment.size <= dock->max_bytes);
}

bool cw_dock_accept(cw_dock *dock, cw_consignment *consignment)
{
    struct cw_dock_bay *bay = &dock->bays[consignment->outgoing.priority];
    bool first = cw_list_empty(&bay->waiting);
    consignment->dock = dock;
    cw_list_append(&bay->waiting, &consignment->outgoing.node);
    bay->bundles++;
    bay->bytes += consignment->shipment.size;
    return first;
}

cw_outgoing *cw_dock_pull(cw_dock *dock, cw_priority priority)
{
    return CW_LIST_SHIFT(&dock->bays[priority].waiting, cw_outgoing, node);
}

void cw_dock_release(cw_consignment *consignment)
{
    struct cw_dock_bay *bay = &consignment->dock->bays[consignment->outgoing.priority];
    bay->bundles--;
    bay->bytes -= consignment->shipment.size;
}

void cw_dock_clear(cw_dock *dock, cw_list *list)
{
    for (cw_priority each = 0; each < CW_PRIORITIES; each++)
        cw_list_splice(list, &dock->bays[each].waiting);
}

void cw_dock_return(cw_list *list)
{
    for (cw_outgoing *outgoing; (outgoing = CW_LIST_SHIFT(list, cw_outgoing, node));)
        outgoing->done(outgoing, CW_OUTGOING_RETURNED);
}
