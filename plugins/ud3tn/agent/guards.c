/* These wrappers (--wrap) avoid faults of uD3TN 0.14.2 that an external dispatcher can trigger. */
#include <aap2/aap2_agent.h>
#include <platform/hal_semaphore.h>
#include <ud3tn/bundle_processor.h>
#include <ud3tn/cmdline.h>
#include <ud3tn/init.h>

#include "plugins/ud3tn/sections.h"

__typeof__(start_tasks) __real_start_tasks, __wrap_start_tasks;
__typeof__(bundle_processor_inform) __real_bundle_processor_inform, __wrap_bundle_processor_inform;
__typeof__(agent_handover_to_dispatch) __real_agent_handover_to_dispatch,
    __wrap_agent_handover_to_dispatch;

enum {
    EVENTS_MAX = AAP2_AGENT_QUEUE_LENGTH - 2, /* This leaves room for link messages. */
    ROOM_TIMEOUT_MS = 2 * AAP2_AGENT_TIMEOUT_MS,
};

static bool external_dispatch;
static Semaphore_t room; /* This limits the events that await an answer. */

void __wrap_start_tasks(const struct ud3tn_cmdline_options *options)
{
    external_dispatch = options && options->external_dispatch;
    room = hal_semaphore_init_value(EVENTS_MAX);
    __real_start_tasks(options);
}

/*
 * The bundle processor would block on the full queue of a dispatcher that has gone, whose task in
 * turn waits for the processor to deregister it. So it waits here instead, and can give up.
 */
static bool take_room(void)
{
    static bool stalled;
    stalled = hal_semaphore_try_take(room, stalled ? 0 : ROOM_TIMEOUT_MS) != UD3TN_OK;
    return !stalled;
}

/*
 * uD3TN queues an event for each fragment sent, and frees the bundle at the first answer that comes
 * after the last of them. So only the last is passed on, and it reports the outcome of all.
 */
int __wrap_agent_handover_to_dispatch(struct agent_manager *agents, struct bundle *bundle,
                                      enum bundle_dispatch_reason reason, const char *node,
                                      const char *address, const void *context)
{
    if (!external_dispatch)
        return __real_agent_handover_to_dispatch(agents, bundle, reason, node, address, context);
    if (address && cw_ud3tn_after_name(address)) {
        if (bundle->forwarding_refcount)
            return -1;
        if (bundle->forwarding_failed)
            reason = DISPATCH_REASON_TX_FAILED;
    }
    if (!take_room())
        return -1;
    int failure = __real_agent_handover_to_dispatch(agents, bundle, reason, node, address, context);
    if (failure)
        hal_semaphore_release(room);
    return failure;
}

/* When a dispatcher leaves with events queued, uD3TN frees a list of hops that it never set. */
void __wrap_bundle_processor_inform(QueueIdentifier_t queue, struct bundle_processor_signal signal)
{
    if (external_dispatch && signal.type == BP_SIGNAL_BUNDLE_BDM_DISPATCH) {
        hal_semaphore_release(room);
        if (signal.dispatch_result && !signal.dispatch_result->next_hop_count)
            signal.dispatch_result->next_hops = NULL;
    }
    __real_bundle_processor_inform(queue, signal);
}
