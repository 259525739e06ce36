/*
 * This is the btpu CLA as uD3TN calls it. uD3TN's table of CLAs is constant, so the linker sends
 * the four functions that read that table here (--wrap), and each adds this CLA to the real one's
 * work.
 */
#include <platform/hal_io.h>
#include <platform/hal_queue.h>
#include <platform/hal_semaphore.h>
#include <platform/hal_task.h>

#include "base/log.h"
#include "plugins/ud3tn/agent/bundles.h"

enum {
    EXIT_USAGE = 2,
    QUEUE_LENGTH = 4096,
};

#define STOP_GRACE (2 * CW_SECOND)

__typeof__(cla_initialize_all) __real_cla_initialize_all, __wrap_cla_initialize_all;
__typeof__(cla_terminate_all) __real_cla_terminate_all, __wrap_cla_terminate_all;
__typeof__(cla_config_get) __real_cla_config_get, __wrap_cla_config_get;
__typeof__(cla_get_max_bundle_size_bytes) __real_cla_get_max_bundle_size_bytes,
    __wrap_cla_get_max_bundle_size_bytes;

/* The bundle processor runs until the process ends, so what it can reach is never freed. */
static cw_ud3tn_sections sections;
static cw_ud3tn_outbound *outbound;
static struct cla_tx_queue queue;

static cw_ud3tn_inbound *inbound;
static TaskIdentifier_t queue_task;

/* One queue serves every address, and this empties it faster than uD3TN will wait. */
static void drain_queue(void *unused)
{
    (void)unused;
    struct cla_contact_tx_task_command command;
    for (;;) {
        if (hal_queue_receive(queue.tx_queue_handle, &command, -1) != UD3TN_OK)
            continue;
        if (command.type != TX_COMMAND_BUNDLE)
            return;
        cw_ud3tn_outbound_send(outbound, command.cla_address, cw_ud3tn_agent_job(&command));
    }
}

static const char *name(void)
{
    return CW_UD3TN_CLA_NAME;
}

static size_t max_bundle_size(struct cla_config *cla)
{
    (void)cla;
    uint64_t limit = cw_ud3tn_outbound_max_bundle_size(outbound);
    return CW_MIN(limit, SIZE_MAX);
}

/* The caller releases the semaphore. */
static struct cla_tx_queue take_queue(struct cla_config *cla, const char *node, const char *address)
{
    (void)cla, (void)node, (void)address;
    hal_semaphore_take_blocking(queue.tx_queue_sem);
    return queue;
}

static enum cla_link_update_result start_contact(struct cla_config *cla, const char *node,
                                                 const char *address)
{
    static const enum cla_link_update_result results[] = {
        [CW_UD3TN_CONTACT_REFUSED] = CLA_LINK_UPDATE_FAILED,
        [CW_UD3TN_CONTACT_PENDING] = CLA_LINK_UPDATE_INITIATED,
        [CW_UD3TN_CONTACT_UP] = CLA_LINK_UPDATE_UNCHANGED,
    };
    (void)cla, (void)node;
    return results[cw_ud3tn_outbound_start(outbound, address)];
}

static enum cla_link_update_result end_contact(struct cla_config *cla, const char *node,
                                               const char *address)
{
    (void)cla, (void)node;
    return cw_ud3tn_outbound_end(outbound, address) ? CLA_LINK_UPDATE_INITIATED
                                                    : CLA_LINK_UPDATE_UNCHANGED;
}

/* The other entries serve uD3TN's stream tasks, which this CLA does without. */
static const struct cla_vtable vtable = {
    .cla_name_get = name,
    .cla_mbs_get = max_bundle_size,
    .cla_get_tx_queue = take_queue,
    .cla_start_scheduled_contact = start_contact,
    .cla_end_scheduled_contact = end_contact,
};

static void log_to_ud3tn(void *context, cw_log_level level, const char *message)
{
    (void)context;
    LOGF_GENERIC((int)level + 1, "BTPU: %s", message);
}

static bool launch(const struct bundle_agent_interface *agent, cw_error *error)
{
    cw_ud3tn_cla = (struct cla_config){.vtable = &vtable, .bundle_agent_interface = agent};
    queue.tx_queue_handle =
        hal_queue_create(QUEUE_LENGTH, sizeof(struct cla_contact_tx_task_command));
    queue.tx_queue_sem = hal_semaphore_init_value(1);
    outbound = cw_ud3tn_outbound_new(&sections, &cw_ud3tn_agent_sender);
    if (!queue.tx_queue_handle || !queue.tx_queue_sem ||
        hal_task_create(drain_queue, NULL, false, &queue_task) != UD3TN_OK)
        return cw_fail(error, "cannot start the sending task");
    inbound = cw_ud3tn_inbound_open(&sections, cw_ud3tn_agent_deliver, error);
    return inbound != NULL;
}

/* Returning a failure would make uD3TN dump core over a typing mistake. */
static _Noreturn void give_up(int status, const cw_error *error)
{
    cw_log_error("%s", error->message);
    exit(status);
}

enum ud3tn_result __wrap_cla_initialize_all(const char *text,
                                            const struct bundle_agent_interface *agent)
{
    cw_error error;
    cw_log_set_sink(log_to_ud3tn, NULL);
    if (!cw_ud3tn_sections_parse(text, &sections, &error))
        give_up(EXIT_USAGE, &error);
    if (!sections.count)
        return __real_cla_initialize_all(text, agent);
    if (!launch(agent, &error))
        give_up(EXIT_FAILURE, &error);
    return sections.others ? __real_cla_initialize_all(sections.others, agent) : UD3TN_OK;
}

void __wrap_cla_terminate_all(void)
{
    if (outbound) {
        cw_ud3tn_agent_begin_stop();
        cw_ud3tn_inbound_close(inbound);
        cla_contact_tx_task_request_exit(queue.tx_queue_handle);
        hal_task_wait(queue_task);
        cw_ud3tn_outbound_stop(outbound, STOP_GRACE);
    }
    __real_cla_terminate_all();
}

struct cla_config *__wrap_cla_config_get(const char *address)
{
    if (!address || !cw_ud3tn_after_name(address))
        return __real_cla_config_get(address);
    if (!outbound)
        cw_log_warning("cannot use %s: -c has no btpu section", address);
    return outbound ? &cw_ud3tn_cla : NULL;
}

uint64_t __wrap_cla_get_max_bundle_size_bytes(void)
{
    uint64_t theirs = __real_cla_get_max_bundle_size_bytes();
    if (!outbound)
        return theirs;
    uint64_t ours = cw_ud3tn_outbound_max_bundle_size(outbound);
    return theirs ? CW_MIN(theirs, ours) : ours;
}
