/*
 * A driver does what differs between UDP and Ethernet: it makes sockets and addresses frames. The
 * transport owns the sockets, and does everything else.
 */
#pragma once

#include <uv.h>

#include "base/span.h"
#include "cla/frame/batch.h"
#include "cla/settings.h"
#include "cla/socket.h"

typedef struct cw_frame_driver cw_frame_driver;

typedef enum cw_socket_verdict {
    CW_SOCKET_OPEN,
    CW_SOCKET_NOT_YET, /* this may heal by itself */
    CW_SOCKET_FAULT,   /* the operator must act */
} cw_socket_verdict;

/* A packet holds the frames of one received message. Each but the last has `stride` octets. */
typedef struct cw_packet {
    cw_span frames;
    size_t stride;
    uint8_t channel[40]; /* tells one sender's stream from every other */
    size_t channel_size;
} cw_packet;

typedef struct cw_frame_driver_ops {
    /* Each makes a non-blocking socket. `*descriptor` may be set even on failure, to be closed. */
    cw_socket_verdict (*open_receiver)(cw_frame_driver *driver, int *descriptor, cw_error *error);
    bool (*open_sender)(cw_frame_driver *driver, int *descriptor, cw_error *error);

    /* These return whether an open socket is still right for the network as it is now. */
    bool (*receiver_is_current)(cw_frame_driver *driver, int descriptor);
    bool (*sender_is_current)(cw_frame_driver *driver, cw_error *error);

    /*
     * Sends some of the batch, and returns 0 or an errno. EINTR means that the cause of a failure
     * is gone, and the frames should be offered again at once.
     */
    int (*send)(cw_frame_driver *driver, int descriptor, cw_frame_batch *batch);

    /*
     * Strips any header from `packet`, which starts as the whole message, and sets its channel.
     * Returns false if it is not for this link.
     */
    bool (*decapsulate)(cw_frame_driver *driver, struct msghdr *message, cw_packet *packet);

    /* Reads what ICMP has said of earlier frames. NULL where nothing says anything. */
    void (*collect_errors)(cw_frame_driver *driver, int descriptor);

    void (*close)(cw_frame_driver *driver);
} cw_frame_driver_ops;

/* This is the first member of every driver. */
struct cw_frame_driver {
    const cw_frame_driver_ops *ops;
    const cw_link_settings *settings; /* owned by the transport */
    size_t pdu_size;
    uint64_t icmp_errors;
    int refusal; /* the errno of the latest that means a lost frame, until it is reported */
};

/* Tells the transport that an address has changed, so that it checks its sockets again. */
typedef void cw_frame_driver_changed_fn(void *context);

cw_frame_driver *cw_udp_driver_open(uv_loop_t *loop, const cw_link_settings *settings,
                                    cw_frame_driver_changed_fn *changed, void *context,
                                    cw_error *error);
cw_frame_driver *cw_ethernet_driver_open(const cw_link_settings *settings, cw_error *error);

static inline void cw_packet_add_to_channel(cw_packet *packet, const void *part, size_t size)
{
    memcpy(packet->channel + packet->channel_size, part, size);
    packet->channel_size += size;
}
