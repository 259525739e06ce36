#include "dpp/transport/transport.h"

#include <grpc/grpc_posix.h>
#include <grpc/support/alloc.h>
#include <grpc/support/log.h>
#include <limits.h>

#include "base/log.h"
#include "dpp/eviction.h"
#include "dpp/transport/call.h"
#include "dpp/transport/completions.h"
#include "dpp/transport/listener.h"

enum {
    /*
     * This exceeds the limit on handshakes, so that silent calls cannot block a shared connection.
     */
    STREAMS_PER_CONNECTION = 128,
    UNPROVED_MAX = 128, /* This many connections may have no proved stream. */
};

struct cw_transport {
    cw_completions completions;
    cw_listener *listener; /* This and `server` are NULL if we only dial. */
    grpc_server *server;
    cw_list callers; /* These are the callers' connections, oldest first. */
    const cw_tls *tls;
    cw_transport_accepted *accepted;
    void (*stopped)(void *context);
    void *context;
    size_t stream_count;

    /* These make up the request for the next call. */
    cw_completion request;
    grpc_call *call;
    grpc_metadata_array headers;
    grpc_call_details details;

    cw_completion shutdown;
    bool requesting, stopping, server_stopping;
};

#ifdef CW_HAS_GPR_SET_LOG_FUNCTION
/* Whatever matters to the operator also comes as the cause of a stream's end. */
static void log_from_grpc(gpr_log_func_args *entry)
{
    cw_log_debug("gRPC: %s", entry->message);
}
#endif

static void open_server(cw_transport *transport)
{
    grpc_arg arguments[] = {
        CW_CALL_ARGS,
        CW_CALL_ARG(GRPC_ARG_MAX_CONCURRENT_STREAMS, STREAMS_PER_CONNECTION),
        /* By default gRPC hangs up on a caller that sends keepalive pings. */
        CW_CALL_ARG(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0),
        /*
         * It also hangs up on one that is silent for two hours and misses a ping, whatever the hold
         * time.
         */
        CW_CALL_ARG(GRPC_ARG_KEEPALIVE_TIME_MS, INT_MAX),
    };
    transport->server =
        grpc_server_create(&(grpc_channel_args){CW_COUNT(arguments), arguments}, NULL);
    grpc_server_register_completion_queue(transport->server, transport->completions.queue, NULL);
    grpc_server_start(transport->server);
}

cw_transport *cw_transport_new(const cw_address *listen, cw_error *error)
{
    cw_listener *listener = NULL;
    if (cw_address_is_set(listen)) {
        listener = cw_listener_new(listen, error);
        if (!listener)
            return NULL;
    }
    cw_transport *transport = CW_NEW(cw_transport);
    transport->listener = listener;
    cw_list_init(&transport->callers);
    return transport;
}

void cw_transport_free(cw_transport *transport)
{
    if (transport->listener)
        cw_listener_close(transport->listener);
    free(transport);
}

void cw_transport_configure(cw_transport *transport, const cw_tls *tls, uint64_t connection_rate)
{
    transport->tls = tls;
    if (transport->listener)
        cw_listener_set_rate(transport->listener, connection_rate);
}

static void on_queue_closed(uv_handle_t *wakeup)
{
    cw_transport *transport = CW_CONTAINER(wakeup, cw_transport, completions.wakeup);
    void (*stopped)(void *context) = transport->stopped;
    void *context = transport->context;
    if (transport->server)
        grpc_server_destroy(transport->server);
    grpc_completion_queue_destroy(transport->completions.queue);
    grpc_shutdown();
    free(transport);
    stopped(context);
}

/*
 * Stopping closes the listener, then the calls, then the callers' connections, and last the queue.
 */
static void continue_stopping(cw_transport *transport)
{
    if (!transport->stopping || transport->stream_count > 0)
        return;
    CW_LIST_EACH(connection, &transport->callers, cw_dpp_connection, node)
        cw_dpp_connection_close(connection, NULL);
    if (transport->server_stopping)
        grpc_server_cancel_all_calls(transport->server);
    else if (!transport->requesting)
        cw_completions_stop(&transport->completions, on_queue_closed);
}

static void on_stream_gone(void *context)
{
    cw_transport *transport = context;
    transport->stream_count--;
    continue_stopping(transport);
}

static cw_dpp_stream *new_stream(cw_transport *transport)
{
    transport->stream_count++;
    return cw_dpp_stream_new(transport->completions.wakeup.loop, on_stream_gone, transport);
}

static void on_caller_opened(void *context, cw_dpp_connection *connection, int descriptor)
{
    const cw_transport *transport = context;
    if (descriptor >= 0) {
        grpc_server_credentials *credentials = grpc_insecure_server_credentials_create();
        grpc_server_add_channel_from_fd(transport->server, descriptor, credentials);
        grpc_server_credentials_release(credentials);
    } else if (connection->failure.message[0]) {
        cw_log_warning("peering call from %s: %s", connection->address.host,
                       connection->failure.message);
    }
}

static void on_caller(void *context, int descriptor, const cw_address *caller)
{
    cw_transport *transport = context;
    cw_eviction unproved = {0};
    CW_LIST_EACH(connection, &transport->callers, cw_dpp_connection, node)
        if (connection->proved == 0)
            cw_eviction_add(&unproved, connection->address.host, connection);
    if (unproved.count >= UNPROVED_MAX) {
        static const char cause[] = "too many connections have proved nothing";
        cw_dpp_connection *evicted = cw_eviction_pick(&unproved);
        cw_log_warning("peering call from %s: %s", evicted->address.host, cause);
        cw_dpp_connection_close(evicted, cause);
    }
    cw_eviction_free(&unproved);
    cw_dpp_connection *added =
        cw_dpp_connection_accept(transport->completions.wakeup.loop, descriptor, caller,
                                 cw_tls_answer(transport->tls), on_caller_opened, transport);
    cw_list_append(&transport->callers, &added->node);
}

/*
 * gRPC names a call's connection "fd:N". It may have closed N and we may have used it again, but
 * then the call is dead, and no challenge can reach whoever made it.
 */
static cw_dpp_connection *find_connection(const cw_transport *transport, grpc_call *call)
{
    char *name = grpc_call_get_peer(call);
    long descriptor =
        strncmp(name, "fd:", strlen("fd:")) == 0 ? strtol(name + strlen("fd:"), NULL, 10) : -1;
    gpr_free(name);
    cw_dpp_connection *found = NULL;
    CW_LIST_EACH(connection, &transport->callers, cw_dpp_connection, node)
        if (connection->state == CW_DPP_CONNECTION_OPEN &&
            connection->grpc_descriptor == descriptor &&
            !cw_dpp_connection_is_abandoned(connection))
            found = connection;
    return found;
}

/* gRPC does not promise that the caller hears the status, though its HTTP/2 server sends it. */
static void refuse(grpc_call *call, grpc_status_code status, const char *cause)
{
    grpc_call_cancel_with_status(call, status, cause, NULL);
    grpc_call_unref(call);
}

/* Each further call on one connection counts toward the host's connection rate. */
static void take_call(cw_transport *transport, grpc_call *call)
{
    cw_dpp_connection *connection = transport->stopping ? NULL : find_connection(transport, call);
    if (!connection || (connection->calls++ > 0 &&
                        !cw_listener_admit(transport->listener, &connection->address))) {
        refuse(call, GRPC_STATUS_UNAVAILABLE, "call again later");
        return;
    }
    if (grpc_slice_str_cmp(transport->details.method, CW_CALL_METHOD) != 0) {
        refuse(call, GRPC_STATUS_UNIMPLEMENTED, "the only method is " CW_CALL_METHOD);
        return;
    }
    cw_dpp_stream *stream = new_stream(transport);
    cw_dpp_stream_answer(stream, connection, call);
    transport->accepted(transport->context, stream);
}

/* Asks for a call of any method, because gRPC keeps the calls that nobody asks for. */
static void request_call(cw_transport *transport)
{
    grpc_completion_queue *queue = transport->completions.queue;
    grpc_metadata_array_init(&transport->headers);
    grpc_call_details_init(&transport->details);
    transport->requesting =
        grpc_server_request_call(transport->server, &transport->call, &transport->details,
                                 &transport->headers, queue, queue,
                                 cw_completion_tag(&transport->request)) == GRPC_CALL_OK;
}

static void on_call(cw_completion *request)
{
    cw_transport *transport = CW_CONTAINER(request, cw_transport, request);
    transport->requesting = false;
    grpc_metadata_array_destroy(&transport->headers);
    if (request->succeeded)
        take_call(transport, transport->call);
    grpc_call_details_destroy(&transport->details);
    if (transport->stopping)
        continue_stopping(transport);
    else
        request_call(transport);
}

void cw_transport_start(cw_transport *transport, uv_loop_t *loop, cw_transport_accepted *accepted,
                        void *context)
{
    transport->accepted = accepted;
    transport->context = context;
    transport->request.finished = on_call;
#ifdef CW_HAS_GPR_SET_LOG_FUNCTION
    gpr_set_log_function(log_from_grpc);
#endif
    grpc_init();
    transport->completions.queue = grpc_completion_queue_create_for_next(NULL);
    if (transport->listener) {
        open_server(transport);
        request_call(transport);
        cw_listener_start(transport->listener, loop, on_caller, transport);
    }
    cw_completions_start(&transport->completions, loop);
}

cw_dpp_stream *cw_transport_dial(cw_transport *transport, const cw_address *literal,
                                 const char *authority, SSL *ssl)
{
    cw_dpp_stream *stream = new_stream(transport);
    cw_dpp_stream_dial(stream, transport->completions.queue, literal, authority, ssl);
    return stream;
}

static void on_server_stopped(cw_completion *shutdown)
{
    cw_transport *transport = CW_CONTAINER(shutdown, cw_transport, shutdown);
    transport->server_stopping = false;
    continue_stopping(transport);
}

void cw_transport_stop(cw_transport *transport, void (*stopped)(void *context), void *context)
{
    transport->stopped = stopped;
    transport->context = context;
    transport->stopping = true;
    if (transport->server) {
        cw_listener_close(transport->listener);
        transport->server_stopping = true;
        transport->shutdown.finished = on_server_stopped;
        grpc_server_shutdown_and_notify(transport->server, transport->completions.queue,
                                        cw_completion_tag(&transport->shutdown));
    }
    continue_stopping(transport);
}
