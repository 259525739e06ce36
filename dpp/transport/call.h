/* These are the gRPC method and channel arguments that dialled and accepted calls share. */
#pragma once

#include <grpc/grpc.h>
#if __has_include(<grpc/credentials.h>)
#include <grpc/credentials.h>
#else
#include <grpc/grpc_security.h>
#endif

#define CW_CALL_METHOD "/dtn.peering.v1.DtnPeering/Peer"
#define CW_CALL_ARG(name, number) \
    {                             \
        GRPC_ARG_INTEGER, (name), \
        {                         \
            .integer = (number)   \
        }                         \
    }

/*
 * A fixed window and no compression bound what a peer can make us hold. gRPC would check a size
 * only once it held the whole message, so the connection does that instead.
 */
#define CW_CALL_ARGS                                                                              \
    CW_CALL_ARG(GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, -1),                                         \
        CW_CALL_ARG(GRPC_ARG_HTTP2_BDP_PROBE, 0),                                                 \
        CW_CALL_ARG(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 1 << 20),                              \
        CW_CALL_ARG(GRPC_COMPRESSION_CHANNEL_ENABLED_ALGORITHMS_BITSET, 1 << GRPC_COMPRESS_NONE), \
        CW_CALL_ARG(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0)
