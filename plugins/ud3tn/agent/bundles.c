#include "plugins/ud3tn/agent/bundles.h"

#include <platform/hal_queue.h>
#include <platform/hal_task.h>
#include <platform/hal_time.h>
#include <stdatomic.h>

#include "base/log.h"

typedef struct transmission {
    cw_ud3tn_job job;
    struct cla_contact_tx_task_command command;
} transmission;

struct cla_config cw_ud3tn_cla;
static atomic_bool stopping;

/*
 * The bundle processor and an AAP2 dispatcher each block on the other's queue, so uD3TN deadlocks
 * once both are full. We therefore leave half of the processor's free. Returns false if we gave up.
 */
static bool wait_for_room(void)
{
    const Queue_t *queue = cw_ud3tn_cla.bundle_agent_interface->bundle_signaling_queue;
    for (int room; sem_getvalue(&queue->sem_push->sem, &room) == 0; hal_task_delay(1)) {
        if (room > queue->item_length / 2)
            return true;
        if (stopping)
            break;
    }
    return false;
}

static void tell(struct bundle_processor_signal signal)
{
    if (wait_for_room())
        bundle_processor_inform(cw_ud3tn_cla.bundle_agent_interface->bundle_signaling_queue,
                                signal);
}

void cw_ud3tn_agent_begin_stop(void)
{
    stopping = true;
}

cw_ud3tn_job *cw_ud3tn_agent_job(const struct cla_contact_tx_task_command *command)
{
    transmission *self = CW_NEW(transmission);
    self->job.size = bundle_get_serialized_size(command->bundle);
    self->command = *command;
    return &self->job;
}

/* This does step 4 of RFC 9171, section 5.4. uD3TN leaves that to whoever empties a CLA's queue. */
static bool prepare(struct bundle *bundle)
{
    uint64_t now = hal_time_get_timestamp_ms();
    if (bundle_get_expiration_time_ms(bundle) < now)
        return false;
    struct bundle_block_list **at = &bundle->blocks;
    while (*at && (*at)->data->type != BUNDLE_BLOCK_TYPE_PREVIOUS_NODE)
        at = &(*at)->next;
    if (*at)
        *at = bundle_block_entry_free(*at);

    if (bundle_age_update(bundle, now - bundle->reception_timestamp_ms) != UD3TN_OK)
        return false;
    /* A second attempt must not count this residence time again. */
    bundle->reception_timestamp_ms = now;
    return true;
}

static enum ud3tn_result append(void *packed, const void *data, const size_t size)
{
    return cw_buffer_append(packed, (cw_span){data, size}) ? UD3TN_OK : UD3TN_FAIL;
}

static cw_buffer *pack(cw_ud3tn_job *job)
{
    struct bundle *bundle = CW_CONTAINER(job, transmission, job)->command.bundle;
    cw_buffer *packed = prepare(bundle) ? cw_buffer_new(bundle_get_serialized_size(bundle)) : NULL;
    if (packed && bundle_serialize(bundle, append, &packed) == UD3TN_OK)
        return packed;
    cw_log_warning("a bundle for %s has expired or cannot be encoded", bundle->destination);
    cw_buffer_release(packed);
    return NULL;
}

static void finish(cw_ud3tn_job *job, bool sent)
{
    transmission *self = CW_CONTAINER(job, transmission, job);
    tell((struct bundle_processor_signal){.type = sent ? BP_SIGNAL_TRANSMISSION_SUCCESS
                                                       : BP_SIGNAL_TRANSMISSION_FAILURE,
                                          .bundle = self->command.bundle,
                                          .peer_node_id = self->command.node_id,
                                          .peer_cla_addr = self->command.cla_address});
    free(self);
}

static void link_changed(const char *address, bool up)
{
    tell((struct bundle_processor_signal){.type = up ? BP_SIGNAL_NEW_LINK_ESTABLISHED
                                                     : BP_SIGNAL_LINK_DOWN,
                                          .peer_cla_addr = cw_strdup(address)});
}

const cw_ud3tn_sender cw_ud3tn_agent_sender = {pack, finish, link_changed};

bool cw_ud3tn_agent_deliver(cw_span bundle)
{
    if (!wait_for_room())
        return true;

    /* These parsers pass a whole bundle to the bundle processor by themselves. */
    struct rx_task_data parsers = {0};
    if (rx_task_data_init(&parsers, &cw_ud3tn_cla) != UD3TN_OK)
        return false;
    select_bundle_parser_version(&parsers, bundle.data, bundle.size);
    const struct parser *used = parsers.cur_parser;
    bool read =
        used && used->status == PARSER_STATUS_DONE && !(used->flags & PARSER_FLAG_CRC_INVALID);
    rx_task_data_deinit(&parsers);
    return read;
}
