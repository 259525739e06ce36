#include "cla/frame/port.h"

#include <unistd.h>

#include "base/log.h"
#include "cla/frame/inbox.h"
#include "cla/frame/network.h"
#include "cla/frame/outbox.h"

/* One change to the network is several notices, and the kernel sends some before it acts. */
#define SETTLE_MS 10
#define RETRY_MS 1000

struct cw_frame_port {
    cw_link_settings settings;
    cw_link *link;
    cw_framing framing;
    cw_medium *medium;
    bool sends, receives;
    cw_inbox inbox;
    cw_outbox outbox;

    cw_watch *network; /* NULL if the kernel will not tell us of changes */
    uv_timer_t review;
    cw_error why_deaf; /* as last logged */
    uint64_t outages;
};

static void on_review(uv_timer_t *timer);

static void review_within(cw_frame_port *port, uint64_t milliseconds)
{
    if (!uv_is_active((uv_handle_t *)&port->review) ||
        uv_timer_get_due_in(&port->review) > milliseconds)
        uv_timer_start(&port->review, on_review, milliseconds, 0);
}

static cw_socket_verdict start_receiving(cw_frame_port *port, cw_error *error)
{
    int descriptor = -1;
    cw_socket_verdict verdict = port->medium->ops->open_receiver(port->medium, &descriptor, error);
    if (verdict == CW_SOCKET_OPEN)
        return cw_inbox_start(&port->inbox, port->review.loop, descriptor, error) ? CW_SOCKET_OPEN
                                                                                  : CW_SOCKET_FAULT;
    if (descriptor >= 0)
        close(descriptor);
    return verdict;
}

static bool start_sending(cw_frame_port *port)
{
    cw_link *link = port->link;
    int descriptor = -1;
    if (port->medium->ops->open_sender(port->medium, &descriptor, &link->why_down))
        link->up = cw_outbox_start(&port->outbox, descriptor, &link->why_down);
    else if (descriptor >= 0)
        close(descriptor);
    if (link->up)
        link->why_down = (cw_error){0};
    return link->up;
}

/* The link is marked down first, so that its host does not offer it the bundles that come back. */
static void stop_sending(cw_frame_port *port)
{
    port->outages++;
    port->link->up = false;
    cw_outbox_stop(&port->outbox);
    port->link->host.changed(port->link->host.context);
}

static void review_receiver(cw_frame_port *port)
{
    cw_watch *socket = port->inbox.socket;
    if (socket && port->medium->ops->receiver_holds(port->medium, cw_watch_descriptor(socket)))
        return;
    cw_inbox_stop(&port->inbox);
    cw_error why = {0};
    bool listening = start_receiving(port, &why) == CW_SOCKET_OPEN;
    if (listening)
        cw_log_info("link %s is listening", port->settings.name);
    else if (strcmp(why.message, port->why_deaf.message) != 0)
        cw_log_warning("link %s is not listening: %s", port->settings.name, why.message);
    port->why_deaf = why;
}

static void review_sender(cw_frame_port *port)
{
    cw_link *link = port->link;
    if (link->up && !port->medium->ops->sender_holds(port->medium, &link->why_down))
        stop_sending(port);
    if (!link->up && start_sending(port))
        link->host.changed(link->host.context);
}

static void plan_review(cw_frame_port *port)
{
    if (!port->network || (port->sends && !port->link->up) ||
        (port->receives && !port->inbox.socket))
        review_within(port, RETRY_MS);
}

static void on_review(uv_timer_t *timer)
{
    cw_frame_port *port = timer->data;
    if (port->receives)
        review_receiver(port);
    if (port->sends)
        review_sender(port);
    plan_review(port);
}

static void on_medium_changed(void *context)
{
    review_within(context, 0);
}

static void on_network_changed(void *context)
{
    cw_frame_port *port = context;
    /* An interface with no carrier discards frames and reports success, so that cannot wait. */
    if (cw_network_drain(cw_watch_descriptor(port->network)))
        on_review(&port->review);
    review_within(port, SETTLE_MS);
}

static void on_broken(cw_outbox *outbox, int cause)
{
    cw_frame_port *port = CW_CONTAINER(outbox, cw_frame_port, outbox);
    cw_error *why = &port->link->why_down;
    if (port->medium->ops->sender_holds(port->medium, why))
        cw_error_set(why, "cannot send to %s: %s", cw_link_end_format(&port->settings.remote).text,
                     strerror(cause));
    stop_sending(port);
    plan_review(port);
}

static bool start(cw_frame_port *port, uv_loop_t *loop, cw_error *error)
{
    /* Subscribing comes first, so that no change falls between a look and its notice. */
    port->network = cw_watch_open(loop, cw_network_subscribe(), on_network_changed, port, NULL);
    if (port->network)
        cw_watch_wait_for(port->network, UV_READABLE);

    port->medium = port->settings.type == CW_LINK_BTPU_ETHERNET
                       ? cw_ethernet_medium_open(&port->settings, error)
                       : cw_udp_medium_open(loop, &port->settings, on_medium_changed, port, error);
    if (!port->medium)
        return false;
    port->inbox = (cw_inbox){.medium = port->medium, .framing = &port->framing};
    port->outbox =
        (cw_outbox){.medium = port->medium, .framing = &port->framing, .broken = on_broken};

    cw_error why;
    if (port->receives && start_receiving(port, &why) == CW_SOCKET_FAULT)
        return cw_fail(error, "%s", why.message);
    if (port->sends) {
        if (!cw_outbox_open(&port->outbox, loop, error))
            return false;
        start_sending(port);
    }
    plan_review(port);
    return true;
}

cw_frame_port *cw_frame_port_open(uv_loop_t *loop, const cw_link_settings *settings, cw_link *link,
                                  const cw_framing *framing, cw_error *error)
{
    cw_frame_port *port = CW_NEW(cw_frame_port);
    port->settings = *settings;
    port->link = link;
    port->framing = *framing;
    port->sends = cw_link_settings_sends(settings);
    port->receives = cw_link_settings_receives(settings) && link->host.receive;
    uv_timer_init(loop, &port->review);
    port->review.data = port;
    if (start(port, loop, error))
        return port;
    cw_frame_port_close(port);
    return NULL;
}

static void on_closed(uv_handle_t *review)
{
    free(review->data);
}

void cw_frame_port_close(cw_frame_port *port)
{
    if (!port)
        return;
    port->link->up = false;
    cw_inbox_stop(&port->inbox);
    cw_outbox_close(&port->outbox);
    cw_watch_close(&port->network);
    if (port->medium)
        port->medium->ops->close(port->medium);
    uv_close((uv_handle_t *)&port->review, on_closed);
}

size_t cw_frame_port_pdu_size(const cw_frame_port *port)
{
    return port->medium->pdu_size;
}

uint64_t cw_frame_port_rate(const cw_frame_port *port)
{
    return (uint64_t)port->outbox.pacer.rate;
}

cw_duration cw_frame_port_time_to_send(const cw_frame_port *port, uint64_t size)
{
    uint64_t overhead = port->settings.overhead;
    return cw_outbox_time_for(&port->outbox, overhead + CW_MIN(size, UINT64_MAX - overhead));
}

cw_duration cw_frame_port_delay(const cw_frame_port *port)
{
    return cw_outbox_time_for(&port->outbox, 0);
}

void cw_frame_port_wake(cw_frame_port *port)
{
    cw_outbox_wake(&port->outbox);
}

void cw_frame_port_abandon(cw_frame_port *port)
{
    if (!port->sends)
        return;
    cw_outbox_abandon(&port->outbox);
    cw_outbox_wake(&port->outbox);
}

void cw_frame_port_count(cw_frame_port *port, cw_link_counter_fn *report, void *context)
{
    cw_inbox_count_drops(&port->inbox);
    report(context, "frames_sent", port->outbox.frames);
    report(context, "frame_bytes_sent", port->outbox.octets);
    report(context, "send_stalls", port->outbox.stalls);
    report(context, "icmp_errors", port->medium->icmp_errors);
    report(context, "outages", port->outages);
    report(context, "frames_received", port->inbox.frames);
    report(context, "frame_bytes_received", port->inbox.octets);
    report(context, "frames_ignored", port->inbox.ignored);
    report(context, "kernel_drops", port->inbox.kernel_drops);
}
