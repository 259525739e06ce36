/* How the transport makes streams of gRPC calls. Private to this folder. */
#pragma once

#include <grpc/grpc.h>
#include <uv.h>

#include "dpp/transport/stream.h"

typedef struct cw_call {
    grpc_call *call;
    grpc_channel *channel; /* NULL if the call was accepted */
    cw_address address;
    void (*gone)(void *context); /* the stream has freed itself */
    void *context;
} cw_call;

/* Takes over the call and its channel. */
cw_stream *cw_stream_open(uv_loop_t *loop, const cw_call *call);
