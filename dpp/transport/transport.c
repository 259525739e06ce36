#include "dpp/transport/transport.h"

#include <errno.h>
#include <grpc/grpc_security.h>
#include <grpc/support/alloc.h>
#include <grpc/support/log.h>
#include <strings.h>
#include <unistd.h>

#include "base/log.h"
#include "dpp/transport/call.h"
#include "dpp/transport/completions.h"

#define PEER_METHOD "/dtn.peering.v1.DtnPeering/Peer"
#define INTEGER_ARG(name, number) \
    {                             \
        GRPC_ARG_INTEGER, (name), \
        {                         \
            .integer = (number)   \
        }                         \
    }

enum {
    MESSAGE_MAX = 4 << 20,
    STREAMS_PER_CONNECTION = 8,
    IDLE_CONNECTION_MS = 30000,
};

struct cw_transport {
    cw_completions completions;
    grpc_server *server; /* NULL if we only dial */
    void *method;
    cw_transport_accepted *accepted;
    void (*stopped)(void *context);
    void *context;
    size_t stream_count;

    /* The request for the next call. */
    cw_completion request;
    grpc_call *call;
    grpc_metadata_array headers;
    gpr_timespec deadline;

    cw_completion shutdown;
    bool requesting, stopping, server_stopping;
};

/* Whatever matters to the operator also comes as the cause of a stream's end. */
static void log_from_grpc(gpr_log_func_args *entry)
{
    cw_log_debug("gRPC: %s", entry->message);
}

/* gRPC does not say why it cannot listen, so ask the kernel the same question. */
static const char *why_not_bindable(const struct sockaddr_storage *address)
{
    int probe = socket(address->ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return strerror(errno);
    setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    int failure = bind(probe, (const struct sockaddr *)address, sizeof *address) == 0 ? 0 : errno;
    close(probe);
    switch (failure) {
    case 0:
        return NULL;
    case EADDRINUSE:
        return "the port is in use: stop the program that has it, or choose another";
    case EADDRNOTAVAIL:
        return "no interface here has that address";
    case EACCES:
        return "a port below 1024 needs CAP_NET_BIND_SERVICE: choose a higher one";
    default:
        return strerror(failure);
    }
}

static bool open_server(cw_transport *transport, cw_address address, cw_error *error)
{
    if (strcasecmp(address.host, "localhost") == 0)
        address = (cw_address){"127.0.0.1", address.port};
    struct sockaddr_storage literal;
    if (!cw_address_literal(&address, &literal))
        return cw_fail(error, "give an IP address rather than a name");
    const char *obstacle = why_not_bindable(&literal);
    if (obstacle)
        return cw_fail(error, "%s", obstacle);

    grpc_arg arguments[] = {
        INTEGER_ARG(GRPC_ARG_ALLOW_REUSEPORT, 0),
        INTEGER_ARG(GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, MESSAGE_MAX),
        INTEGER_ARG(GRPC_ARG_MAX_CONCURRENT_STREAMS, STREAMS_PER_CONNECTION),
        INTEGER_ARG(GRPC_ARG_MAX_CONNECTION_IDLE_MS, IDLE_CONNECTION_MS),
    };
    transport->server =
        grpc_server_create(&(grpc_channel_args){CW_COUNT(arguments), arguments}, NULL);
    grpc_server_register_completion_queue(transport->server, transport->completions.queue, NULL);
    transport->method =
        grpc_server_register_method(transport->server, PEER_METHOD, NULL, GRPC_SRM_PAYLOAD_NONE, 0);
    grpc_server_credentials *credentials = grpc_insecure_server_credentials_create();
    int port = grpc_server_add_http2_port(transport->server, cw_address_format(&address).text,
                                          credentials);
    grpc_server_credentials_release(credentials);
    return port != 0 || cw_fail(error, "gRPC could not bind the port");
}

cw_transport *cw_transport_new(const cw_address *listen, cw_error *error)
{
    gpr_set_log_function(log_from_grpc);
    grpc_init();
    cw_transport *transport = CW_NEW(cw_transport);
    transport->completions.queue = grpc_completion_queue_create_for_next(NULL);
    if (cw_address_is_set(listen) && !open_server(transport, *listen, error)) {
        cw_error_wrap(error, "cannot listen for peers on %s", cw_address_format(listen).text);
        cw_transport_free(transport);
        return NULL;
    }
    return transport;
}

void cw_transport_free(cw_transport *transport)
{
    grpc_completion_queue *queue = transport->completions.queue;
    if (transport->server && !transport->stopping) {
        /* Even a server that never started keeps its port until it has been shut down. */
        grpc_server_shutdown_and_notify(transport->server, queue, NULL);
        grpc_completion_queue_next(queue, gpr_inf_future(GPR_CLOCK_MONOTONIC), NULL);
    }
    if (transport->server)
        grpc_server_destroy(transport->server);
    grpc_completion_queue_destroy(queue);
    grpc_shutdown_blocking();
    free(transport);
}

static void on_queue_closed(uv_handle_t *wakeup)
{
    cw_transport *transport = CW_CONTAINER(wakeup, cw_transport, completions.wakeup);
    void (*stopped)(void *context) = transport->stopped;
    void *context = transport->context;
    cw_transport_free(transport);
    stopped(context);
}

/* The order is the server's listeners, the calls, the server's connections, then the queue. */
static void continue_stopping(cw_transport *transport)
{
    if (!transport->stopping || transport->stream_count > 0)
        return;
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

static cw_stream *open_stream(cw_transport *transport, cw_call call)
{
    call.gone = on_stream_gone;
    call.context = transport;
    transport->stream_count++;
    return cw_stream_open(transport->completions.wakeup.loop, &call);
}

/* gRPC gives a URI, "ipv4:192.0.2.1:4600" or "ipv6:%5B::1%5D:4600". */
static cw_address caller_address(grpc_call *call)
{
    char *uri = grpc_call_get_peer(call);
    const char *scheme_end = strchr(uri, ':');
    char *out = uri;
    for (const char *in = scheme_end ? scheme_end + 1 : ""; *in; in++) {
        if (in[0] == '%' && in[1] && in[2]) {
            *out++ = (char)strtol((char[]){in[1], in[2], '\0'}, NULL, 16);
            in += 2;
        } else {
            *out++ = *in;
        }
    }
    *out = '\0';
    cw_address address;
    if (!cw_address_parse(uri, 0, &address, NULL))
        address = (cw_address){.host = "unknown"};
    gpr_free(uri);
    return address;
}

static void request_call(cw_transport *transport)
{
    grpc_completion_queue *queue = transport->completions.queue;
    grpc_metadata_array_init(&transport->headers);
    transport->requesting =
        grpc_server_request_registered_call(transport->server, transport->method, &transport->call,
                                            &transport->deadline, &transport->headers, NULL, queue,
                                            queue, &transport->request) == GRPC_CALL_OK;
}

static void on_call(cw_completion *request)
{
    cw_transport *transport = CW_CONTAINER(request, cw_transport, request);
    transport->requesting = false;
    grpc_metadata_array_destroy(&transport->headers);
    if (request->succeeded && transport->stopping) {
        grpc_call_unref(transport->call);
    } else if (request->succeeded) {
        cw_call call = {.call = transport->call, .address = caller_address(transport->call)};
        transport->accepted(transport->context, open_stream(transport, call));
    }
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
    if (transport->server) {
        grpc_server_start(transport->server);
        request_call(transport);
    }
    cw_completions_start(&transport->completions, loop);
}

static grpc_channel *open_channel(const cw_address *literal, const char *authority)
{
    grpc_arg arguments[] = {
        INTEGER_ARG(GRPC_ARG_ENABLE_HTTP_PROXY, 0),
        INTEGER_ARG(GRPC_ARG_ENABLE_RETRIES, 0),
        /* A shared connection would bring gRPC's own back-off from an earlier attempt. */
        INTEGER_ARG(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1),
        INTEGER_ARG(GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, MESSAGE_MAX),
        {GRPC_ARG_STRING, GRPC_ARG_DEFAULT_AUTHORITY, {.string = (char *)authority}},
    };
    const char *zone = strchrnul(literal->host, '%'); /* in a URI its sign is "%25" */
    char *target = strchr(literal->host, ':')
                       ? cw_format("ipv6:[%.*s%s%s]:%u", (int)(zone - literal->host), literal->host,
                                   *zone ? "%25" : "", *zone ? zone + 1 : "", literal->port)
                       : cw_format("ipv4:%s:%u", literal->host, literal->port);
    grpc_channel_credentials *credentials = grpc_insecure_credentials_create();
    grpc_channel *channel = grpc_channel_create(
        target, credentials, &(grpc_channel_args){CW_COUNT(arguments), arguments});
    grpc_channel_credentials_release(credentials);
    free(target);
    return channel;
}

cw_stream *cw_transport_dial(cw_transport *transport, const cw_address *literal,
                             const char *authority)
{
    cw_call call = {.channel = open_channel(literal, authority), .address = *literal};
    call.call = grpc_channel_create_call(call.channel, NULL, GRPC_PROPAGATE_DEFAULTS,
                                         transport->completions.queue,
                                         grpc_slice_from_static_string(PEER_METHOD), NULL,
                                         gpr_inf_future(GPR_CLOCK_MONOTONIC), NULL);
    return open_stream(transport, call);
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
        transport->server_stopping = true;
        transport->shutdown.finished = on_server_stopped;
        grpc_server_shutdown_and_notify(transport->server, transport->completions.queue,
                                        &transport->shutdown);
    }
    continue_stopping(transport);
}
