#include "gateway/apps/inbox.h"

enum {
    UNACKNOWLEDGED_MAX = 64,
    GROUP_BUNDLES_MAX = 16384,
    GROUP_BYTES_MAX = 48 << 20,
};

void cw_inbox_open(cw_forwarder *forwarder, cw_inbox *inbox, const cw_eid *eid,
                   void (*wake)(cw_egress *egress))
{
    cw_list_init(&inbox->unacknowledged);
    cw_list_init(&inbox->declined);
    inbox->unacknowledged_count = inbox->declined_count = 0;
    cw_forwarder_register(forwarder, &inbox->endpoint, eid, wake);
}

void cw_inbox_close(cw_forwarder *forwarder, cw_inbox *inbox)
{
    cw_forwarder_unregister(forwarder, &inbox->endpoint);
    cw_list_splice(&inbox->declined, &inbox->unacknowledged);
    for (cw_held *held; (held = CW_LIST_SHIFT(&inbox->declined, cw_held, node));)
        cw_held_wait(forwarder, held);
}

static bool is_full(const cw_inbox *inbox)
{
    if (!inbox->grouped)
        return inbox->unacknowledged_count == UNACKNOWLEDGED_MAX;
    return inbox->unacknowledged_count == GROUP_BUNDLES_MAX ||
           inbox->unacknowledged_bytes >= GROUP_BYTES_MAX;
}

const cw_held *cw_inbox_take(cw_forwarder *forwarder, cw_inbox *inbox)
{
    if (is_full(inbox) || inbox->declined_count >= CW_INBOX_DECLINED_MAX)
        return NULL;
    cw_held *held = cw_transmit_take(forwarder, &inbox->endpoint);
    if (held) {
        cw_list_append(&inbox->unacknowledged, &held->node);
        inbox->unacknowledged_count++;
        inbox->unacknowledged_bytes += held->size;
    }
    return held;
}

static cw_held *take_oldest(cw_inbox *inbox)
{
    cw_held *held = CW_LIST_SHIFT(&inbox->unacknowledged, cw_held, node);
    if (held) {
        inbox->unacknowledged_count--;
        inbox->unacknowledged_bytes -= held->size;
    }
    return held;
}

void cw_inbox_acknowledge(cw_forwarder *forwarder, cw_inbox *inbox)
{
    cw_held *held = take_oldest(inbox);
    if (held)
        cw_held_delivered(forwarder, held);
}

void cw_inbox_decline(cw_inbox *inbox)
{
    cw_held *held = take_oldest(inbox);
    if (!held)
        return;
    inbox->declined_count++;
    cw_list_append(&inbox->declined, &held->node);
    /* An earlier one may have reached the disk only since it was declined. */
    CW_LIST_EACH(each, &inbox->declined, cw_held, node)
        cw_held_unload(each);
}
