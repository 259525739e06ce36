/* Keeps trying to connect to one host, at growing intervals, until it has a connection. */
#pragma once

#include <uv.h>

#include "base/address.h"
#include "base/clock.h"

typedef struct cw_stream_dialer cw_stream_dialer;

typedef struct cw_stream_dialer_user {
    void *context;

    /* The callee takes over the socket. The dialer then does nothing until it is asked to redial.
     */
    void (*connected)(void *context, int descriptor);

    /* Called when the name has no address, or none answered. The dialer will try again. */
    void (*failed)(void *context, const cw_error *why);
} cw_stream_dialer_user;

/* `timeout` applies to each address. Nothing is called before the loop next runs. */
cw_stream_dialer *cw_stream_dialer_open(uv_loop_t *loop, const cw_address *remote,
                                        cw_duration timeout, const cw_stream_dialer_user *user);

/* Dials again after a pause. The back-off resets if the connection lasted or carried data. */
void cw_stream_dialer_redial(cw_stream_dialer *dialer, bool carried_data);

/* Shortens a long pause, because the remote host may be back. */
void cw_stream_dialer_hurry(cw_stream_dialer *dialer);

/* Accepts NULL. */
void cw_stream_dialer_close(cw_stream_dialer *dialer);
