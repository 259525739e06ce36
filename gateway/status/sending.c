#include "gateway/status/sending.h"

#include "gateway/forward/transmit.h"

/* Socket buffers swallow the start of a transfer, so its speed shows only after a while. */
#define TELLING_TIME (2 * CW_SECOND)

/* Returns seconds, by the speed so far or else by the link's rate; or null if neither is known. */
static json_t *json_of_time_left(const cw_link *link, const cw_transfer_view *transfer,
                                 cw_duration elapsed, uint64_t written, uint64_t left)
{
    cw_priority priority = transfer->outgoing->priority;
    cw_duration paced = link->ops->time_to_send(link, priority, left + 1);
    if (paced != CW_NEVER)
        paced -= link->ops->time_to_send(link, priority, 1);
    bool has_rate = paced > 0 && paced != CW_NEVER;
    double time = has_rate ? (double)paced : 0;
    if (written && (!has_rate || elapsed >= TELLING_TIME))
        time = CW_MAX(time, (double)elapsed * (double)left / (double)written);
    else if (!has_rate)
        return json_null();
    return json_integer((json_int_t)CW_MIN(time / CW_SECOND + 1, (double)INT32_MAX));
}

json_t *cw_status_sending(const cw_forwarder *forwarder, const cw_adjacency *adjacency)
{
    const cw_link *link = adjacency->link;
    json_t *all = json_array();
    for (cw_priority priority = CW_PRIORITIES; link->ops->unsent && priority-- > 0;) {
        cw_transfer_view transfer;
        if (!cw_transmit_latest(adjacency, priority, &transfer))
            continue;
        uint64_t unsent = link->ops->unsent(link, transfer.outgoing);
        uint64_t size = transfer.held->size, left = CW_MIN(unsent + transfer.unclaimed, size);
        if (!left)
            continue;
        json_array_append_new(
            all,
            cw_json_object(
                {"destination", cw_json_of_eid(&transfer.held->flow->key.destination)},
                {"priority", json_string(cw_priority_names[priority])},
                {"size", cw_json_of_count(size)}, {"sent", cw_json_of_count(size - left)},
                {"time_left",
                 json_of_time_left(link, &transfer, cw_forwarder_now(forwarder) - transfer.began,
                                   transfer.outgoing->bytes.size - unsent, left)}));
    }
    return all;
}
