/*
 * What differs between UDP and Ethernet: how sockets are made, and how frames are addressed. The
 * port owns the sockets, and does everything else.
 */
#pragma once

#include <uv.h>

#include "base/span.h"
#include "cla/frame/batch.h"
#include "cla/settings.h"
#include "cla/socket.h"

typedef struct cw_medium cw_medium;

typedef enum cw_socket_verdict {
    CW_SOCKET_OPEN,
    CW_SOCKET_NOT_YET, /* this may heal by itself */
    CW_SOCKET_FAULT,   /* the operator must act */
} cw_socket_verdict;

/* The frames that came in one message: all of `stride` octets, but for the last. */
typedef struct cw_packet {
    cw_span frames;
    size_t stride;
    uint8_t channel[40]; /* tells one sender's stream from every other */
    size_t channel_size;
} cw_packet;

typedef struct cw_medium_ops {
    /* Each makes a non-blocking socket. `*descriptor` may be set even on failure, to be closed. */
    cw_socket_verdict (*open_receiver)(cw_medium *medium, int *descriptor, cw_error *error);
    bool (*open_sender)(cw_medium *medium, int *descriptor, cw_error *error);

    /* Whether an open socket is still right for the network as it is now. */
    bool (*receiver_holds)(cw_medium *medium, int descriptor);
    bool (*sender_holds)(cw_medium *medium, cw_error *error);

    /*
     * Sends some of the batch, and returns 0 or an errno. EINTR means that the cause of a failure
     * is gone, and the frames should be offered again at once.
     */
    int (*send)(cw_medium *medium, int descriptor, cw_frame_batch *batch);

    /* Narrows `packet`, which starts as the whole message. False if it is not for this link. */
    bool (*unwrap)(cw_medium *medium, struct msghdr *message, cw_packet *packet);

    void (*close)(cw_medium *medium);
} cw_medium_ops;

/* The first member of every medium. */
struct cw_medium {
    const cw_medium_ops *ops;
    const cw_link_settings *settings; /* the port's */
    size_t pdu_size;
    uint64_t icmp_errors;
};

/* Tells the port that a socket which could not open, or no longer holds, is worth another look. */
typedef void cw_medium_changed_fn(void *context);

cw_medium *cw_udp_medium_open(uv_loop_t *loop, const cw_link_settings *settings,
                              cw_medium_changed_fn *changed, void *context, cw_error *error);
cw_medium *cw_ethernet_medium_open(const cw_link_settings *settings, cw_error *error);

static inline void cw_packet_add_to_channel(cw_packet *packet, const void *part, size_t size)
{
    memcpy(packet->channel + packet->channel_size, part, size);
    packet->channel_size += size;
}
