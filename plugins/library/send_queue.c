#include "plugins/library/send_queue.h"

enum {
    DEFAULT_BUNDLES = 1024
};

static bool check(const cw_shipment *shipment, cw_error *error)
{
    if (shipment->urgency < CW_BULK || shipment->urgency > CW_EXPEDITED)
        return cw_fail(error, "%d is not an urgency", shipment->urgency);
    if (!shipment->data || !shipment->size)
        return cw_fail(error, "the bundle is empty");
    return true;
}

static cw_queued_bundle *refuse(cw_problem *problem, cw_problem_kind kind, const cw_error *error)
{
    cw_problem_from(problem, kind, error);
    return NULL;
}

cw_queued_bundle *cw_queued_bundle_new(const cw_shipment *shipment, uint64_t max_size,
                                       cw_problem *problem)
{
    cw_shipment ours;
    cw_error error;
    if (!cw_struct_adopt(&ours, sizeof ours, shipment, CW_SIZE_THROUGH(cw_shipment, context),
                         &error) ||
        !check(&ours, &error))
        return refuse(problem, CW_PROBLEM_INVALID, &error);
    if (ours.size > max_size) {
        cw_error_set(&error, "a bundle of %zu bytes is above the link's `max_bundle_size` of %ju",
                     ours.size, (uintmax_t)max_size);
        return refuse(problem, CW_PROBLEM_TOO_LARGE, &error);
    }

    cw_span bytes = {ours.data, ours.size};
    cw_buffer *copy = ours.done ? NULL : cw_buffer_copy(bytes);
    if (!ours.done && !copy) {
        cw_error_set(&error, "there is no memory to copy a bundle of %zu bytes", bytes.size);
        return refuse(problem, CW_PROBLEM_NO_MEMORY, &error);
    }
    cw_queued_bundle *queued = CW_NEW(cw_queued_bundle);
    queued->outgoing.bytes = cw_chain_of(copy ? cw_buffer_span(copy) : bytes);
    queued->outgoing.priority = (cw_priority)(CW_PRIORITY_NORMAL + ours.urgency);
    queued->shipment = ours;
    queued->copy = copy;
    return queued;
}

void cw_queued_bundle_free(cw_queued_bundle *queued)
{
    cw_buffer_release(queued->copy);
    free(queued);
}

void cw_queued_bundle_written(const cw_queued_bundle *queued)
{
    if (queued->shipment.written)
        queued->shipment.written(queued->shipment.context);
}

void cw_queued_bundle_finish(cw_queued_bundle *queued, cw_outgoing_outcome outcome)
{
    static const cw_outcome outcomes[] = {
        [CW_OUTGOING_SENT] = CW_SENT,         [CW_OUTGOING_ACKNOWLEDGED] = CW_SENT,
        [CW_OUTGOING_RETURNED] = CW_RETURNED, [CW_OUTGOING_NO_ROOM] = CW_RETURNED,
        [CW_OUTGOING_REFUSED] = CW_REFUSED,
    };
    if (queued->shipment.done)
        queued->shipment.done(queued->shipment.context, outcomes[outcome]);
    cw_queued_bundle_free(queued);
}

void cw_send_queue_init(cw_send_queue *queue, size_t max_bytes, size_t max_bundles)
{
    *queue = (cw_send_queue){.max_bytes = max_bytes,
                             .max_bundles = max_bundles ? max_bundles : DEFAULT_BUNDLES};
    for (cw_priority each = 0; each < CW_PRIORITIES; each++)
        cw_list_init(&queue->levels[each].waiting);
}

bool cw_send_queue_has_room(const cw_send_queue *queue, const cw_queued_bundle *queued)
{
    const struct cw_send_queue_level *level = &queue->levels[queued->outgoing.priority];
    return level->bundles == 0 || (level->bundles < queue->max_bundles &&
                                   level->bytes + queued->shipment.size <= queue->max_bytes);
}

bool cw_send_queue_accept(cw_send_queue *queue, cw_queued_bundle *queued)
{
    struct cw_send_queue_level *level = &queue->levels[queued->outgoing.priority];
    bool first = cw_list_empty(&level->waiting);
    queued->queue = queue;
    cw_list_append(&level->waiting, &queued->outgoing.node);
    level->bundles++;
    level->bytes += queued->shipment.size;
    return first;
}

cw_outgoing *cw_send_queue_pull(cw_send_queue *queue, cw_priority priority)
{
    return CW_LIST_SHIFT(&queue->levels[priority].waiting, cw_outgoing, node);
}

void cw_send_queue_release(cw_queued_bundle *queued)
{
    struct cw_send_queue_level *level = &queued->queue->levels[queued->outgoing.priority];
    if (queued->released)
        return;
    queued->released = true;
    level->bundles--;
    level->bytes -= queued->shipment.size;
}

void cw_send_queue_clear(cw_send_queue *queue, cw_list *list)
{
    for (cw_priority each = 0; each < CW_PRIORITIES; each++)
        cw_list_splice(list, &queue->levels[each].waiting);
}

void cw_send_queue_return(cw_list *list)
{
    for (cw_outgoing *outgoing; (outgoing = CW_LIST_SHIFT(list, cw_outgoing, node));)
        outgoing->done(outgoing, CW_OUTGOING_RETURNED);
}
