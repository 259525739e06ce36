#include "cla/frame/sockets.h"

#include <unistd.h>

#include "base/log.h"
#include "cla/fault.h"
#include "cla/frame/network.h"
#include "cla/frame/receiver.h"
#include "cla/frame/refusals.h"

/*
 * One change to the network brings several notices, some before it takes effect, so a second check
 * follows after this delay.
 */
#define SETTLE_MS 10
#define RETRY_MS 1000

typedef struct sockets {
    cw_frame_transport base;
    cw_link_settings settings;
    cw_link *link;
    cw_framing framing;
    cw_frame_driver *driver;
    bool sends, receives;
    cw_frame_receiver receiver;
    cw_frame_sender sender;
    cw_refusals *refusals;

    cw_watch *network; /* NULL if the kernel will not tell us of changes */
    uv_timer_t recheck;
    cw_error why_not_listening; /* the cause that was last logged */
    uint64_t outages;
} sockets;

static void on_recheck(uv_timer_t *timer);

static void recheck_within(sockets *transport, uint64_t milliseconds)
{
    if (!uv_is_active((uv_handle_t *)&transport->recheck) ||
        uv_timer_get_due_in(&transport->recheck) > milliseconds)
        uv_timer_start(&transport->recheck, on_recheck, milliseconds, 0);
}

static cw_socket_verdict start_receiving(sockets *transport, cw_error *error)
{
    int descriptor = -1;
    cw_socket_verdict verdict =
        transport->driver->ops->open_receiver(transport->driver, &descriptor, error);
    if (verdict == CW_SOCKET_OPEN)
        return cw_frame_receiver_start(&transport->receiver, transport->recheck.loop, descriptor,
                                       error)
                   ? CW_SOCKET_OPEN
                   : CW_SOCKET_FAULT;
    if (descriptor >= 0)
        close(descriptor);
    return verdict;
}

static bool start_sending(sockets *transport)
{
    cw_link *link = transport->link;
    int descriptor = -1;
    if (transport->driver->ops->open_sender(transport->driver, &descriptor, &link->why_down))
        link->up = cw_frame_sender_start(&transport->sender, descriptor, &link->why_down);
    else if (descriptor >= 0)
        close(descriptor);
    if (link->up)
        link->why_down = (cw_error){0};
    return link->up;
}

/* The link is marked down first, so that its host does not offer it the bundles that come back. */
static void stop_sending(sockets *transport)
{
    transport->outages++;
    transport->link->up = false;
    cw_frame_sender_stop(&transport->sender);
    transport->link->host.changed(transport->link->host.context);
}

static void recheck_receiver(sockets *transport)
{
    cw_watch *socket = transport->receiver.socket;
    if (socket &&
        transport->driver->ops->receiver_is_current(transport->driver, cw_watch_descriptor(socket)))
        return;
    cw_frame_receiver_stop(&transport->receiver);
    cw_error why = {0};
    bool listening = start_receiving(transport, &why) == CW_SOCKET_OPEN;
    if (listening) {
        cw_log_info("link %s is listening", transport->settings.name);
        cw_link_fault_passed(&transport->settings, CW_FAULT_NOT_LISTENING);
    } else if (strcmp(why.message, transport->why_not_listening.message) != 0) {
        cw_link_warn(&transport->settings, CW_FAULT_NOT_LISTENING, "link %s is not listening: %s",
                     transport->settings.name, why.message);
    }
    transport->why_not_listening = why;
}

static void recheck_sender(sockets *transport)
{
    cw_link *link = transport->link;
    if (link->up && !transport->driver->ops->sender_is_current(transport->driver, &link->why_down))
        stop_sending(transport);
    if (!link->up && start_sending(transport))
        link->host.changed(link->host.context);
}

static void plan_recheck(sockets *transport)
{
    if (!transport->network || (transport->sends && !transport->link->up) ||
        (transport->receives && !transport->receiver.socket))
        recheck_within(transport, RETRY_MS);
}

static void on_recheck(uv_timer_t *timer)
{
    sockets *transport = timer->data;
    if (transport->receives)
        recheck_receiver(transport);
    if (transport->sends)
        recheck_sender(transport);
    plan_recheck(transport);
}

static void on_driver_changed(void *context)
{
    recheck_within(context, 0);
}

static void on_network_changed(void *context)
{
    sockets *transport = context;
    /*
     * An interface with no carrier discards frames and reports success, so it is checked at once.
     */
    if (cw_network_drain(cw_watch_descriptor(transport->network)))
        on_recheck(&transport->recheck);
    recheck_within(transport, SETTLE_MS);
}

static void on_broken(cw_frame_sender *sender, int cause)
{
    sockets *transport = CW_CONTAINER(sender, sockets, sender);
    cw_error *why = &transport->link->why_down;
    if (transport->driver->ops->sender_is_current(transport->driver, why))
        cw_error_set(why, "cannot send to %s: %s",
                     cw_link_end_format(&transport->settings.remote).text, strerror(cause));
    stop_sending(transport);
    plan_recheck(transport);
}

static void on_resumed(cw_frame_sender *sender)
{
    cw_refusals_expect(CW_CONTAINER(sender, sockets, sender)->refusals);
}

static bool start(sockets *transport, uv_loop_t *loop, cw_error *error)
{
    /* Subscribing comes first, so that no change is missed while the sockets are opened. */
    transport->network =
        cw_watch_open(loop, cw_network_subscribe(), on_network_changed, transport, NULL);
    if (transport->network)
        cw_watch_wait_for(transport->network, UV_READABLE);

    transport->driver =
        transport->settings.type == CW_LINK_BTPU_ETHERNET
            ? cw_ethernet_driver_open(&transport->settings, error)
            : cw_udp_driver_open(loop, &transport->settings, on_driver_changed, transport, error);
    if (!transport->driver)
        return false;
    transport->receiver =
        (cw_frame_receiver){.driver = transport->driver, .framing = &transport->framing};
    transport->sender = (cw_frame_sender){
        .driver = transport->driver, .framing = &transport->framing, .broken = on_broken};

    cw_error why;
    if (transport->receives && start_receiving(transport, &why) == CW_SOCKET_FAULT)
        return cw_fail(error, "%s", why.message);
    if (transport->sends) {
        if (!cw_frame_sender_open(&transport->sender, loop, error))
            return false;
        if (transport->driver->ops->collect_errors) {
            transport->refusals = cw_refusals_open(loop, &transport->sender);
            transport->sender.resumed = on_resumed;
        }
        start_sending(transport);
    }
    plan_recheck(transport);
    return true;
}

static sockets *sockets_of(const cw_frame_transport *base)
{
    return CW_CONTAINER(base, sockets, base);
}

static void on_closed(uv_handle_t *recheck)
{
    free(recheck->data);
}

static void close_transport(cw_frame_transport *base)
{
    sockets *transport = sockets_of(base);
    transport->link->up = false;
    cw_frame_receiver_stop(&transport->receiver);
    cw_refusals_close(transport->refusals);
    cw_frame_sender_close(&transport->sender);
    cw_watch_close(&transport->network);
    if (transport->driver)
        transport->driver->ops->close(transport->driver);
    uv_close((uv_handle_t *)&transport->recheck, on_closed);
}

static uint64_t rate(const cw_frame_transport *base)
{
    return (uint64_t)sockets_of(base)->sender.pacer.rate;
}

static void set_rate(cw_frame_transport *base, uint64_t bits_per_second)
{
    cw_pacer_set_rate(&sockets_of(base)->sender.pacer, bits_per_second, cw_ticks_now());
}

static cw_duration time_for(const cw_frame_transport *base, uint64_t octets)
{
    return cw_frame_sender_time_for(&sockets_of(base)->sender, octets);
}

static void wake(cw_frame_transport *base)
{
    cw_frame_sender_wake(&sockets_of(base)->sender);
}

static void abandon(cw_frame_transport *base)
{
    sockets *transport = sockets_of(base);
    if (!transport->sends)
        return;
    cw_frame_sender_abandon(&transport->sender);
    cw_frame_sender_wake(&transport->sender);
}

static void count(cw_frame_transport *base, cw_link_counter_fn *report, void *context)
{
    sockets *transport = sockets_of(base);
    cw_frame_receiver_count_drops(&transport->receiver);
    report(context, "frames_sent", transport->sender.frames);
    report(context, "frame_bytes_sent", transport->sender.octets);
    report(context, "send_stalls", transport->sender.stalls);
    report(context, "icmp_errors", transport->driver->icmp_errors);
    report(context, "outages", transport->outages);
    report(context, "frames_received", transport->receiver.frames);
    report(context, "frame_bytes_received", transport->receiver.octets);
    report(context, "frames_ignored", transport->receiver.ignored);
    report(context, "kernel_drops", transport->receiver.kernel_drops);
}

cw_frame_transport *cw_sockets_open(uv_loop_t *loop, const cw_link_settings *settings,
                                    cw_link *link, const cw_framing *framing, cw_error *error)
{
    static const cw_frame_transport_ops ops = {
        .close = close_transport,
        .rate = rate,
        .set_rate = set_rate,
        .time_for = time_for,
        .wake = wake,
        .abandon = abandon,
        .count = count,
    };
    sockets *transport = CW_NEW(sockets);
    transport->settings = *settings;
    transport->link = link;
    transport->framing = *framing;
    transport->sends = cw_link_settings_sends(settings);
    transport->receives = cw_link_settings_receives(settings) && link->host.receive;
    uv_timer_init(loop, &transport->recheck);
    transport->recheck.data = transport;
    if (!start(transport, loop, error)) {
        close_transport(&transport->base);
        return NULL;
    }
    transport->base = (cw_frame_transport){
        .ops = &ops, .pdu_size = transport->driver->pdu_size, .overhead = settings->overhead};
    return &transport->base;
}

cw_frame_sender *cw_sockets_sender(cw_frame_transport *transport)
{
    return &sockets_of(transport)->sender;
}
