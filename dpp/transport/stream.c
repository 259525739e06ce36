#include "dpp/transport/stream.h"

#include <grpc/byte_buffer_reader.h>
#include <grpc/grpc_posix.h>
#include <grpc/support/alloc.h>

#include "base/log.h"
#include "dpp/transport/call.h"
#include "dpp/transport/completions.h"

enum {
    LINGER_MS = 1000
};

/* At most one batch of each kind is in flight. */
typedef struct grpc_batch {
    cw_completion completion;
    cw_dpp_stream *stream;
    void (*finished)(cw_dpp_stream *stream, bool succeeded);
    bool busy;
} grpc_batch;

struct cw_dpp_stream {
    cw_dpp_connection *connection;
    grpc_call *call;       /* It is NULL until the connection has opened. */
    grpc_channel *channel; /* It is NULL if the call was accepted, as are the next two. */
    grpc_completion_queue *queue;
    char *authority;
    void (*gone)(void *context);
    void *gone_context;
    const cw_dpp_stream_events *events; /* It is NULL once the owner is to hear no more. */
    void *context;
    grpc_batch reading, writing, awaiting_end;
    grpc_byte_buffer *incoming, *outgoing, *last_message;
    grpc_slice message; /* This is the received message, in one piece. */
    bool readable;
    bool trusted, paused, drained, write_failed, closed, finished;
    char *failure;
    uv_timer_t linger;

    /* These say how the call ended. */
    grpc_metadata_array headers, trailers;
    grpc_status_code status;
    grpc_slice details;
    int cancelled; /* This is never read, since gRPC may write it after we have reported the end. */
};

static void on_closed(uv_handle_t *linger)
{
    cw_dpp_stream *stream = linger->data;
    grpc_byte_buffer_destroy(stream->last_message);
    grpc_metadata_array_destroy(&stream->headers);
    grpc_metadata_array_destroy(&stream->trailers);
    grpc_slice_unref(stream->details);
    grpc_slice_unref(stream->message);
    if (stream->call) {
        grpc_call_unref(stream->call);
        stream->connection->streams--;
    }
    if (stream->channel)
        grpc_channel_destroy(stream->channel);
    if (!stream->connection->accepted)
        cw_dpp_connection_close(stream->connection, NULL);
    cw_dpp_connection_release(stream->connection);
    stream->gone(stream->gone_context);
    free(stream->authority);
    free(stream->failure);
    free(stream);
}

static void start(grpc_batch *work, const grpc_op *operations, size_t count,
                  void (*finished)(cw_dpp_stream *stream, bool succeeded))
{
    work->finished = finished;
    work->busy = true;
    grpc_call_error refusal = grpc_call_start_batch(work->stream->call, operations, count,
                                                    cw_completion_tag(&work->completion), NULL);
    if (refusal != GRPC_CALL_OK) {
        /* Only a fault in this file can cause that, whatever the peer does. */
        cw_log_error("gRPC refused an operation: %s", grpc_call_error_to_string(refusal));
        abort();
    }
}

static void on_written(cw_dpp_stream *stream, bool succeeded)
{
    grpc_byte_buffer_destroy(stream->outgoing);
    stream->outgoing = NULL;
    stream->write_failed |= !succeeded;
    if (succeeded && stream->events)
        stream->events->writable(stream->context);
}

static void write_buffer(cw_dpp_stream *stream, grpc_byte_buffer *message)
{
    stream->outgoing = message;
    grpc_op send = {.op = GRPC_OP_SEND_MESSAGE, .data.send_message.send_message = message};
    start(&stream->writing, &send, 1, on_written);
}

static void write_end(cw_dpp_stream *stream)
{
    grpc_slice details = grpc_slice_from_copied_string(stream->failure ? stream->failure : "");
    grpc_op end = {.op = GRPC_OP_SEND_CLOSE_FROM_CLIENT};
    if (!stream->channel) {
        end.op = GRPC_OP_SEND_STATUS_FROM_SERVER;
        end.data.send_status_from_server.status =
            stream->failure ? GRPC_STATUS_ABORTED : GRPC_STATUS_OK;
        end.data.send_status_from_server.status_details = &details;
    }
    stream->finished = true;
    start(&stream->writing, &end, 1, on_written);
    grpc_slice_unref(details);
}

/*
 * Takes the next step in closing a stream: it sends the last message, then ends the call, and then
 * frees the stream.
 */
static void wind_down(cw_dpp_stream *stream)
{
    if (stream->writing.busy || uv_is_closing((uv_handle_t *)&stream->linger))
        return;
    bool can_write = stream->awaiting_end.busy && !stream->write_failed && !stream->finished;
    if (can_write && stream->last_message) {
        write_buffer(stream, stream->last_message);
        stream->last_message = NULL;
    } else if (can_write) {
        write_end(stream);
    } else if (!stream->reading.busy && !stream->awaiting_end.busy) {
        uv_close((uv_handle_t *)&stream->linger, on_closed);
    }
}

static bool was_disconnected(const cw_dpp_stream *stream)
{
    if (!stream->channel)
        return grpc_call_failed_before_recv_message(stream->call);
    return stream->status == GRPC_STATUS_UNAVAILABLE &&
           stream->connection->state == CW_DPP_CONNECTION_CLOSED;
}

static void describe_end(const cw_dpp_stream *stream, cw_error *cause)
{
    if (stream->connection->failure.message[0]) {
        *cause = stream->connection->failure;
    } else if (stream->call && was_disconnected(stream)) {
        cw_error_set(cause, "the connection was lost");
    } else if (stream->status == GRPC_STATUS_OK) {
        cw_error_set(cause, "the peer closed the stream");
    } else {
        char *details = grpc_slice_to_c_string(stream->details);
        cw_error_set(cause, "the stream failed: %s (gRPC status %d)", details, stream->status);
        gpr_free(details);
    }
}

static void report_end(cw_dpp_stream *stream)
{
    const cw_dpp_stream_events *events = stream->events;
    if (!events)
        return;
    cw_error cause;
    describe_end(stream, &cause);
    stream->events = NULL;
    events->ended(stream->context, cause.message);
}

/* A dialled call's status says why it ended. An accepted one has none until we send it. */
static bool has_ended(const cw_dpp_stream *stream)
{
    return stream->drained && !(stream->channel && stream->awaiting_end.busy);
}

static void on_completion(cw_completion *completion)
{
    grpc_batch *work = CW_CONTAINER(completion, grpc_batch, completion);
    cw_dpp_stream *stream = work->stream;
    work->busy = false;
    if (work->finished)
        work->finished(stream, completion->succeeded);
    if (has_ended(stream))
        report_end(stream);
    if (stream->closed)
        wind_down(stream);
}

static void on_read(cw_dpp_stream *stream, bool succeeded);

static void read_next(cw_dpp_stream *stream)
{
    if (!stream->call || stream->reading.busy || stream->paused || stream->drained)
        return;
    grpc_slice_unref(stream->message);
    stream->message = grpc_empty_slice();
    grpc_op receive = {.op = GRPC_OP_RECV_MESSAGE,
                       .data.recv_message.recv_message = &stream->incoming};
    start(&stream->reading, &receive, 1, on_read);
}

/* This runs on the queue's thread, because copying megabytes would hold up the loop. */
static void join_slices(cw_completion *completion)
{
    cw_dpp_stream *stream = CW_CONTAINER(completion, grpc_batch, completion)->stream;
    grpc_byte_buffer_reader reader;
    stream->readable = completion->succeeded && stream->incoming &&
                       grpc_byte_buffer_reader_init(&reader, stream->incoming);
    if (stream->readable) {
        stream->message = grpc_byte_buffer_reader_readall(&reader);
        grpc_byte_buffer_reader_destroy(&reader);
    }
    grpc_byte_buffer_destroy(stream->incoming);
    stream->incoming = NULL;
}

/* Reading goes on after a close, because a call's status waits behind its unread messages. */
static void on_read(cw_dpp_stream *stream, bool succeeded)
{
    cw_span message = {GRPC_SLICE_START_PTR(stream->message), GRPC_SLICE_LENGTH(stream->message)};
    stream->drained = !succeeded || !stream->readable;
    if (stream->drained)
        return;
    cw_dpp_connection_count_message(stream->connection, message.size);
    if (stream->events)
        stream->events->received(stream->context, message);
    read_next(stream);
}

static void await_end(cw_dpp_stream *stream)
{
    grpc_op dialled[] = {
        {.op = GRPC_OP_RECV_INITIAL_METADATA,
         .data.recv_initial_metadata.recv_initial_metadata = &stream->headers},
        {.op = GRPC_OP_RECV_STATUS_ON_CLIENT,
         .data.recv_status_on_client = {.trailing_metadata = &stream->trailers,
                                        .status = &stream->status,
                                        .status_details = &stream->details}},
    };
    grpc_op accepted = {.op = GRPC_OP_RECV_CLOSE_ON_SERVER,
                        .data.recv_close_on_server.cancelled = &stream->cancelled};
    if (stream->channel)
        start(&stream->awaiting_end, dialled, CW_COUNT(dialled), NULL);
    else
        start(&stream->awaiting_end, &accepted, 1, NULL);
}

cw_dpp_stream *cw_dpp_stream_new(uv_loop_t *loop, void (*gone)(void *context), void *context)
{
    cw_dpp_stream *stream = CW_NEW(cw_dpp_stream);
    stream->gone = gone;
    stream->gone_context = context;
    stream->message = stream->details = grpc_empty_slice();
    stream->reading = stream->writing = stream->awaiting_end =
        (grpc_batch){.completion.finished = on_completion, .stream = stream};
    stream->reading.completion.prepare = join_slices;
    uv_timer_init(loop, &stream->linger);
    stream->linger.data = stream;
    return stream;
}

static void begin(cw_dpp_stream *stream, grpc_call *call)
{
    stream->call = call;
    stream->connection->streams++;
    start(&stream->writing, &(grpc_op){.op = GRPC_OP_SEND_INITIAL_METADATA}, 1, on_written);
    await_end(stream);
    read_next(stream);
}

void cw_dpp_stream_answer(cw_dpp_stream *stream, cw_dpp_connection *connection, grpc_call *call)
{
    stream->connection = connection;
    cw_dpp_connection_hold(connection);
    begin(stream, call);
}

static void on_connected(void *context, cw_dpp_connection *connection, int descriptor)
{
    cw_dpp_stream *stream = context;
    if (descriptor < 0) {
        report_end(stream);
        return;
    }
    grpc_arg arguments[] = {
        CW_CALL_ARGS,
        {GRPC_ARG_STRING, GRPC_ARG_DEFAULT_AUTHORITY, {.string = stream->authority}},
        {GRPC_ARG_STRING, GRPC_ARG_HTTP2_SCHEME, {.string = connection->ssl ? "https" : "http"}},
    };
    grpc_channel_credentials *credentials = grpc_insecure_credentials_create();
    stream->channel =
        grpc_channel_create_from_fd(stream->authority, descriptor, credentials,
                                    &(grpc_channel_args){CW_COUNT(arguments), arguments});
    grpc_channel_credentials_release(credentials);
    begin(stream,
          grpc_channel_create_call(stream->channel, NULL, GRPC_PROPAGATE_DEFAULTS, stream->queue,
                                   grpc_slice_from_static_string(CW_CALL_METHOD), NULL,
                                   gpr_inf_future(GPR_CLOCK_MONOTONIC), NULL));
}

void cw_dpp_stream_dial(cw_dpp_stream *stream, grpc_completion_queue *queue,
                        const cw_address *literal, const char *authority, SSL *ssl)
{
    stream->queue = queue;
    stream->authority = cw_strdup(authority);
    stream->connection =
        cw_dpp_connection_dial(stream->linger.loop, literal, ssl, on_connected, stream);
    cw_dpp_connection_hold(stream->connection);
}

void cw_dpp_stream_attach(cw_dpp_stream *stream, const cw_dpp_stream_events *events, void *context)
{
    stream->events = events;
    stream->context = context;
}

const cw_address *cw_dpp_stream_address(const cw_dpp_stream *stream)
{
    return &stream->connection->address;
}

const SSL *cw_dpp_stream_tls(const cw_dpp_stream *stream)
{
    return stream->connection->ssl;
}

void cw_dpp_stream_trust(cw_dpp_stream *stream)
{
    stream->trusted = true;
    cw_dpp_connection_count_proof(stream->connection, true);
}

void cw_dpp_stream_pause(cw_dpp_stream *stream)
{
    stream->paused = true;
}

void cw_dpp_stream_resume(cw_dpp_stream *stream)
{
    stream->paused = false;
    read_next(stream);
}

bool cw_dpp_stream_is_writable(const cw_dpp_stream *stream)
{
    return stream->call && !stream->writing.busy && !stream->write_failed;
}

static grpc_byte_buffer *copy_message(cw_span message)
{
    grpc_slice slice = grpc_slice_from_copied_buffer((const char *)message.data, message.size);
    grpc_byte_buffer *buffer = grpc_raw_byte_buffer_create(&slice, 1);
    grpc_slice_unref(slice);
    return buffer;
}

void cw_dpp_stream_send(cw_dpp_stream *stream, cw_span message)
{
    write_buffer(stream, copy_message(message));
}

static void on_linger_over(uv_timer_t *linger)
{
    const cw_dpp_stream *stream = linger->data;
    grpc_call_cancel(stream->call, NULL);
}

void cw_dpp_stream_close(cw_dpp_stream *stream, cw_span last_message, const char *failure)
{
    stream->events = NULL;
    stream->closed = true;
    stream->last_message = last_message.size ? copy_message(last_message) : NULL;
    stream->failure = failure ? cw_strdup(failure) : NULL;
    if (stream->trusted)
        cw_dpp_connection_count_proof(stream->connection, false);
    if (stream->call)
        uv_timer_start(&stream->linger, on_linger_over, LINGER_MS, 0);
    else
        cw_dpp_connection_close(stream->connection, NULL);
    cw_dpp_stream_resume(stream);
    wind_down(stream);
}
