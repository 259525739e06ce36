/*
 * This relays one TCP connection, with or without TLS, to gRPC through a socket pair. gRPC's C
 * interface can neither limit connections nor insist on TLS 1.3, so it gets no network socket.
 */
#pragma once

#include <uv.h>

#include "base/list.h"
#include "dpp/identity/tls.h"

typedef struct cw_dpp_connection cw_dpp_connection;

/*
 * This is called once, from the loop. The callee takes over `descriptor`, which is gRPC's end of
 * the socket pair, or -1 after a failure.
 */
typedef void cw_dpp_connection_opened(void *context, cw_dpp_connection *connection, int descriptor);

typedef struct cw_dpp_connection_end {
    uv_poll_t poll;
    int descriptor;     /* It is -1 if there is none. */
    int wanted, polled; /* These are masks of libuv's events. */
    /* The first means that this end sends no more, and the second that it takes no more. */
    bool drained, write_closed;
    size_t sent, size; /* These count the bytes that came from this end. */
    /* This holds a whole TLS record, so that no data waits inside OpenSSL. */
    uint8_t bytes[SSL3_RT_MAX_PLAIN_LENGTH];
} cw_dpp_connection_end;

struct cw_dpp_connection {
    /* Other files may read these. */
    cw_list node;       /* It leaves its list when it closes. */
    cw_address address; /* This is the far end's address. */
    SSL *ssl;           /* It is NULL without TLS. */
    /* gRPC names the connection by this. It is -1 until the connection has opened. */
    int grpc_descriptor;
    bool accepted;
    size_t proved;    /* This many of its streams have finished their handshake. */
    cw_error failure; /* It is empty unless we know why it broke. */
    size_t calls;     /* The transport counts every call here. */
    size_t streams;   /* This many of its streams still exist. */

    enum {
        CW_DPP_CONNECTION_CONNECTING,
        CW_DPP_CONNECTION_SILENT, /* The caller's first byte will tell whether it speaks TLS. */
        CW_DPP_CONNECTION_SECURING,
        CW_DPP_CONNECTION_OPEN,
        CW_DPP_CONNECTION_CLOSED,
    } state;
    cw_dpp_connection_opened *opened;
    void *context;
    size_t holders;
    /* The far end may send this many more bytes before gRPC must deliver a message. */
    size_t allowance;
    uv_timer_t timer;
    cw_dpp_connection_end network, grpc;
};

/* Both take over `ssl`, which may be NULL. A connection frees itself once closed and not held. */
cw_dpp_connection *cw_dpp_connection_accept(uv_loop_t *loop, int descriptor,
                                            const cw_address *caller, SSL *ssl,
                                            cw_dpp_connection_opened *opened, void *context);
cw_dpp_connection *cw_dpp_connection_dial(uv_loop_t *loop, const cw_address *literal, SSL *ssl,
                                          cw_dpp_connection_opened *opened, void *context);

void cw_dpp_connection_hold(cw_dpp_connection *connection);
void cw_dpp_connection_release(cw_dpp_connection *connection);

/* Returns whether gRPC has closed its end, so that `grpc_descriptor` may now stand for another. */
bool cw_dpp_connection_is_abandoned(const cw_dpp_connection *connection);

/*
 * Counts a proved stream that was gained or lost. While it has none, a caller's connection gets
 * little time and few bytes.
 */
void cw_dpp_connection_count_proof(cw_dpp_connection *connection, bool gained);

/* Records that gRPC delivered a message of this size, which lets the far end send more. */
void cw_dpp_connection_count_message(cw_dpp_connection *connection, size_t size);

/* Sends what can go at once, and closes. `opened` will not come. `failure` may be NULL. */
void cw_dpp_connection_close(cw_dpp_connection *connection, const char *failure);
