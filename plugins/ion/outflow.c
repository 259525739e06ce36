#include "plugins/ion/outflow.h"

#include <pthread.h>
#include <stdatomic.h>

#include "base/list.h"
#include "plugins/ion/counters.h"

struct cw_outflow {
    cw_carrier *carrier;
    void (*wake)(void *context);
    void *context;
    struct load {
        size_t bytes, bundles;
    } loads[CW_PRIORITIES];

    /* The carrier's thread shares the rest. */
    atomic_bool fell;
    pthread_mutex_t lock;
    cw_list landed;
};

struct flight {
    cw_list node;
    cw_outflow *outflow;
    cw_buffer *bundle;
    cw_priority priority;
    uint64_t ticket;
    cw_outcome outcome;
};

static void land(void *context, cw_outcome outcome)
{
    struct flight *flight = context;
    cw_outflow *outflow = flight->outflow;
    flight->outcome = outcome;
    pthread_mutex_lock(&outflow->lock);
    bool first = cw_list_empty(&outflow->landed);
    cw_list_append(&outflow->landed, &flight->node);
    pthread_mutex_unlock(&outflow->lock);
    if (first)
        outflow->wake(outflow->context);
}

static void link_changed(void *context, bool up)
{
    cw_outflow *outflow = context;
    if (!up)
        outflow->fell = true;
    outflow->wake(outflow->context);
}

cw_outflow *cw_outflow_open(const cw_options *options, void (*wake)(void *context), void *context,
                            cw_error *error)
{
    cw_outflow *outflow = CW_NEW(cw_outflow);
    outflow->wake = wake;
    outflow->context = context;
    pthread_mutex_init(&outflow->lock, NULL);
    cw_list_init(&outflow->landed);

    /* The limits are ours to keep: a bundle that has left ION's queue cannot be made to wait. */
    cw_carrier_host host = {.struct_size = sizeof host,
                            .directions = CW_SEND,
                            .send_bytes = SIZE_MAX / 2,
                            .context = outflow,
                            .changed = link_changed};
    cw_problem problem;
    outflow->carrier = cw_carrier_open(options, &host, &problem);
    if (outflow->carrier)
        return outflow;
    cw_error_set(error, "%s", problem.message);
    cw_outflow_free(outflow);
    return NULL;
}

bool cw_outflow_wants(const cw_outflow *outflow, cw_priority priority)
{
    const struct load *load = &outflow->loads[priority];
    return load->bytes < CW_OUTFLOW_BYTES && load->bundles < CW_OUTFLOW_BUNDLES &&
           cw_carrier_is_up(outflow->carrier, NULL);
}

void cw_outflow_send(cw_outflow *outflow, cw_buffer *bundle, cw_priority priority, uint64_t ticket)
{
    static const cw_urgency urgencies[CW_PRIORITIES] = {CW_BULK, CW_NORMAL, CW_EXPEDITED};
    struct flight *flight = CW_NEW(struct flight);
    *flight = (struct flight){
        .outflow = outflow, .bundle = bundle, .priority = priority, .ticket = ticket};
    outflow->loads[priority].bytes += bundle->size;
    outflow->loads[priority].bundles++;

    cw_shipment shipment = {.struct_size = sizeof shipment,
                            .data = bundle->data,
                            .size = bundle->size,
                            .urgency = urgencies[priority],
                            .done = land,
                            .context = flight};
    cw_result result = cw_carrier_send(outflow->carrier, &shipment, 0, NULL);
    if (result != CW_OK)
        land(flight, result == CW_FAILED ? CW_REFUSED : CW_RETURNED);
}

bool cw_outflow_collect(cw_outflow *outflow, uint64_t *ticket, cw_outcome *outcome)
{
    if (atomic_exchange(&outflow->fell, false) && outflow->carrier)
        cw_carrier_recall(outflow->carrier);

    pthread_mutex_lock(&outflow->lock);
    struct flight *flight = CW_LIST_SHIFT(&outflow->landed, struct flight, node);
    pthread_mutex_unlock(&outflow->lock);
    if (!flight)
        return false;
    outflow->loads[flight->priority].bytes -= flight->bundle->size;
    outflow->loads[flight->priority].bundles--;
    *ticket = flight->ticket;
    *outcome = flight->outcome;
    cw_buffer_release(flight->bundle);
    free(flight);
    return true;
}

void cw_outflow_close(cw_outflow *outflow)
{
    cw_ion_counters_log(outflow->carrier);
    cw_carrier_close(outflow->carrier);
    outflow->carrier = NULL;
}

void cw_outflow_free(cw_outflow *outflow)
{
    pthread_mutex_destroy(&outflow->lock);
    free(outflow);
}
