/*
 * One TCP connection, with or without TLS, relayed to gRPC through a socket pair. gRPC's C
 * interface can neither limit connections nor insist on TLS 1.3, so it gets no socket of the
 * network's.
 */
#pragma once

#include <uv.h>

#include "base/list.h"
#include "dpp/identity/tls.h"

typedef struct cw_dpp_connection cw_dpp_connection;

/* It comes once, from the loop: with gRPC's end of the pair to take over, or -1 after a failure. */
typedef void cw_dpp_connection_opened(void *context, cw_dpp_connection *connection, int descriptor);

typedef struct cw_dpp_connection_end {
    uv_poll_t poll;
    int descriptor;                          /* -1 if there is none */
    int wanted, polled;                      /* libuv's events */
    bool drained, write_closed;              /* no more comes from it; it takes no more */
    size_t sent, size;                       /* of the bytes that came from it */
    uint8_t bytes[SSL3_RT_MAX_PLAIN_LENGTH]; /* a whole record, so that none waits in OpenSSL */
} cw_dpp_connection_end;

struct cw_dpp_connection {
    /* For others to read. */
    cw_list node;        /* it leaves its list when it closes */
    cw_address address;  /* of the far end */
    SSL *ssl;            /* NULL without TLS */
    int grpc_descriptor; /* by which gRPC names it; -1 until it has opened */
    bool accepted;
    size_t proved;    /* how many of its streams have */
    cw_error failure; /* empty unless we know why it broke */
    size_t calls;     /* the transport's count of all */
    size_t streams;   /* the streams' own count of those that last */

    enum {
        CW_DPP_CONNECTION_CONNECTING,
        CW_DPP_CONNECTION_SILENT, /* the caller's first byte will tell whether it speaks TLS */
        CW_DPP_CONNECTION_SECURING,
        CW_DPP_CONNECTION_OPEN,
        CW_DPP_CONNECTION_CLOSED,
    } state;
    cw_dpp_connection_opened *opened;
    void *context;
    size_t holders;
    size_t allowance; /* what it may still send that gRPC has not handed on as messages */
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

/* Whether gRPC has closed its end, so that `grpc_descriptor` may now stand for another. */
bool cw_dpp_connection_is_abandoned(const cw_dpp_connection *connection);

/* While none of its streams is proved, a caller's connection has little time and few bytes. */
void cw_dpp_connection_count_proof(cw_dpp_connection *connection, bool gained);

/* gRPC has handed on a message of this size, so it may take in more. */
void cw_dpp_connection_count_message(cw_dpp_connection *connection, size_t size);

/* Sends what can go at once, and closes. `opened` will not come. `failure` may be NULL. */
void cw_dpp_connection_close(cw_dpp_connection *connection, const char *failure);
