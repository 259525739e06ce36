#include "plugins/ion/sender.h"

#include <pthread.h>
#include <stdatomic.h>

#include "base/list.h"
#include "plugins/ion/counters.h"

struct cw_ion_sender {
    cw_carrier *carrier;
    void (*wake)(void *context);
    void *context;

    /* The members below are shared with the carrier's thread. */
    struct load {
        atomic_size_t bytes, bundles;
    } loads[CW_PRIORITIES];
    atomic_bool went_down;
    pthread_mutex_t lock;
    cw_list finished;
};

struct pending_bundle {
    cw_list node;
    cw_ion_sender *sender;
    cw_buffer *bundle;
    cw_priority priority;
    uint64_t handle;
    cw_outcome outcome;
    bool unloaded;
};

static void unload(struct pending_bundle *pending)
{
    if (pending->unloaded)
        return;
    pending->unloaded = true;
    pending->sender->loads[pending->priority].bytes -= pending->bundle->size;
    pending->sender->loads[pending->priority].bundles--;
}

/* A bundle that only waits for its repairs must not keep the next ones from the link. */
static void on_written(void *context)
{
    struct pending_bundle *pending = context;
    unload(pending);
    pending->sender->wake(pending->sender->context);
}

static void on_done(void *context, cw_outcome outcome)
{
    struct pending_bundle *pending = context;
    cw_ion_sender *sender = pending->sender;
    pending->outcome = outcome;
    pthread_mutex_lock(&sender->lock);
    bool first = cw_list_empty(&sender->finished);
    cw_list_append(&sender->finished, &pending->node);
    pthread_mutex_unlock(&sender->lock);
    if (first)
        sender->wake(sender->context);
}

static void link_changed(void *context, bool up)
{
    cw_ion_sender *sender = context;
    if (!up)
        sender->went_down = true;
    sender->wake(sender->context);
}

cw_ion_sender *cw_ion_sender_open(const cw_options *options, void (*wake)(void *context),
                                  void *context, cw_error *error)
{
    cw_ion_sender *sender = CW_NEW(cw_ion_sender);
    sender->wake = wake;
    sender->context = context;
    pthread_mutex_init(&sender->lock, NULL);
    cw_list_init(&sender->finished);

    /*
     * The sender enforces the limits itself, because a bundle that has left ION's queue cannot be
     * made to wait.
     */
    cw_carrier_host host = {.struct_size = sizeof host,
                            .directions = CW_SEND,
                            .send_bytes = SIZE_MAX / 2,
                            .context = sender,
                            .changed = link_changed};
    cw_problem problem;
    sender->carrier = cw_carrier_open(options, &host, &problem);
    if (sender->carrier)
        return sender;
    cw_error_set(error, "%s", problem.message);
    cw_ion_sender_free(sender);
    return NULL;
}

bool cw_ion_sender_wants(const cw_ion_sender *sender, cw_priority priority)
{
    const struct load *load = &sender->loads[priority];
    return load->bytes < CW_ION_SENDER_BYTES && load->bundles < CW_ION_SENDER_BUNDLES &&
           cw_carrier_is_up(sender->carrier, NULL);
}

void cw_ion_sender_send(cw_ion_sender *sender, cw_buffer *bundle, cw_priority priority,
                        uint64_t handle)
{
    static const cw_urgency urgencies[CW_PRIORITIES] = {CW_BULK, CW_NORMAL, CW_EXPEDITED};
    struct pending_bundle *pending = CW_NEW(struct pending_bundle);
    *pending = (struct pending_bundle){
        .sender = sender, .bundle = bundle, .priority = priority, .handle = handle};
    sender->loads[priority].bytes += bundle->size;
    sender->loads[priority].bundles++;

    cw_shipment shipment = {.struct_size = sizeof shipment,
                            .data = bundle->data,
                            .size = bundle->size,
                            .urgency = urgencies[priority],
                            .done = on_done,
                            .context = pending,
                            .written = on_written};
    cw_result result = cw_carrier_send(sender->carrier, &shipment, 0, NULL);
    if (result != CW_OK)
        on_done(pending, result == CW_FAILED ? CW_REFUSED : CW_RETURNED);
}

bool cw_ion_sender_collect(cw_ion_sender *sender, uint64_t *handle, cw_outcome *outcome)
{
    if (atomic_exchange(&sender->went_down, false) && sender->carrier)
        cw_carrier_recall(sender->carrier);

    pthread_mutex_lock(&sender->lock);
    struct pending_bundle *pending = CW_LIST_SHIFT(&sender->finished, struct pending_bundle, node);
    pthread_mutex_unlock(&sender->lock);
    if (!pending)
        return false;
    unload(pending);
    *handle = pending->handle;
    *outcome = pending->outcome;
    cw_buffer_release(pending->bundle);
    free(pending);
    return true;
}

void cw_ion_sender_close(cw_ion_sender *sender)
{
    cw_ion_counters_log(sender->carrier);
    cw_carrier_close(sender->carrier);
    sender->carrier = NULL;
}

void cw_ion_sender_free(cw_ion_sender *sender)
{
    pthread_mutex_destroy(&sender->lock);
    free(sender);
}
