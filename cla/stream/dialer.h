/* Keeps trying to connect to one host, at growing intervals, until it has a connection. */
#pragma once

#include <uv.h>

#include "base/address.h"
#include "base/clock.h"

typedef struct cw_stream_dialer cw_stream_dialer;

typedef struct cw_stream_dialer_user {
    void *context;

    /* The callee takes over the socket. The dialer then rests until it is asked to redial. */
    void (*connected)(void *context, int descriptor);

    /* None of the host's addresses answered, or it has none. The dialer will try again. */
    void (*failed)(void *context, const cw_error *why);
} cw_stream_dialer_user;

/* `timeout` is for each address. Nothing is called before the loop next runs. */
cw_stream_dialer *cw_stream_dialer_open(uv_loop_t *loop, const cw_address *remote,
                                        cw_duration timeout, const cw_stream_dialer_user *user);

/* The connection has ended. Only one that lasted starts the intervals afresh. */
void cw_stream_dialer_redial(cw_stream_dialer *dialer);

/* The host may be back: a long pause is cut short. */
void cw_stream_dialer_hurry(cw_stream_dialer *dialer);

/* Accepts NULL. */
void cw_stream_dialer_close(cw_stream_dialer *dialer);
