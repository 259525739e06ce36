#include "gateway/control/connection.h"

#include <poll.h>

enum {
    UNWRITTEN_BYTES_MAX = 1 << 20
};

typedef struct answer {
    uv_write_t request;
    uint8_t *start;
    cw_buffer *owner;
} answer;

cw_connection *cw_connection_retain(cw_connection *connection)
{
    connection->references++;
    return connection;
}

void cw_connection_release(cw_connection *connection)
{
    if (--connection->references > 0)
        return;
    cw_buffer_release(connection->header);
    cw_buffer_release(connection->body);
    free(connection);
}

static void end_job(cw_connection *connection)
{
    cw_job *job = connection->job;
    connection->job = NULL;
    if (job)
        job->end(job);
}

void cw_job_start(cw_connection *connection, cw_job *job)
{
    end_job(connection);
    connection->job = job;
    job->connection = connection;
    cw_job_wake(job);
}

void cw_job_wake(cw_job *job)
{
    cw_task_schedule(&job->connection->task);
}

void cw_job_finish(cw_job *job, json_t *last)
{
    last = last ? last : json_object();
    json_object_set_new(last, "end", json_true());
    cw_connection_answer(job->connection, last);
    end_job(job->connection);
}

size_t cw_connection_unwritten(const cw_connection *connection)
{
    return uv_stream_get_write_queue_size((const uv_stream_t *)&connection->pipe);
}

bool cw_connection_is_clear(const cw_connection *connection)
{
    return cw_connection_unwritten(connection) < UNWRITTEN_BYTES_MAX;
}

bool cw_connection_owes_confirmations(const cw_connection *connection)
{
    return connection->source.owns && cw_connection_unwritten(connection) > 0;
}

static bool run_job(cw_task *task)
{
    cw_connection *connection = CW_CONTAINER(task, cw_connection, task);
    return connection->job && cw_connection_is_clear(connection) &&
           connection->job->step(connection->job);
}

void cw_connection_quiesce(cw_connection *connection)
{
    uv_read_stop((uv_stream_t *)&connection->pipe);
    cw_source_forget(&connection->source);
    end_job(connection);
}

static void on_task_closed(uv_handle_t *idle)
{
    cw_connection_release(CW_CONTAINER(idle, cw_connection, task.idle));
}

static void on_pipe_closed(uv_handle_t *pipe)
{
    uv_close((uv_handle_t *)&CW_CONTAINER(pipe, cw_connection, pipe)->task.idle, on_task_closed);
}

void cw_connection_close(cw_connection *connection)
{
    if (!connection->open)
        return;
    connection->open = false;
    cw_connection_quiesce(connection);
    if (connection->source.owns && !connection->gateway->forwarding.forwarder.stopping)
        cw_admit_withdraw(cw_forwarding_now(&connection->gateway->forwarding), &connection->source);
    cw_list_remove(&connection->node);
    uv_close((uv_handle_t *)&connection->pipe, on_pipe_closed);
}

static bool is_held(const cw_connection *connection)
{
    return connection->source.reason != CW_HOLD_NONE;
}

void cw_connection_close_if_abandoned(cw_connection *connection)
{
    struct pollfd client = {0};
    if (is_held(connection) && uv_fileno((uv_handle_t *)&connection->pipe, &client.fd) == 0 &&
        poll(&client, 1, 0) > 0)
        cw_connection_close(connection);
}

static void on_written(uv_write_t *request, int status)
{
    cw_connection *connection = CW_CONTAINER(request->handle, cw_connection, pipe);
    answer *written = CW_CONTAINER(request, answer, request);
    cw_buffer_release(written->owner);
    free(written->start);
    free(written);
    /*
     * After a failed write the client has gone. The connection is left open, so that its last
     * acknowledgements are read before the end is found.
     */
    connection->write_failed |= status < 0;
    if (connection->job && (status == 0 || connection->job->take))
        cw_job_wake(connection->job);
}

void cw_connection_write(cw_connection *connection, uint8_t *start, size_t size, cw_buffer *owner,
                         cw_span body)
{
    if (!connection->open) {
        free(start);
        return;
    }
    answer *fresh = CW_NEW(answer);
    fresh->start = start;
    fresh->owner = owner ? cw_buffer_retain(owner) : NULL;
    fresh->request.handle = (uv_stream_t *)&connection->pipe;

    uv_buf_t parts[] = {{(char *)fresh->start, size}, {(char *)body.data, body.size}};
    int status =
        uv_write(&fresh->request, fresh->request.handle, parts, body.size ? 2 : 1, on_written);
    if (status < 0)
        on_written(&fresh->request, status);
}

void cw_connection_answer_with(cw_connection *connection, json_t *header, cw_buffer *owner,
                               cw_span body)
{
    size_t size;
    uint8_t *start = cw_message_start(header, body.size, &size);
    cw_connection_write(connection, start, size, owner, body);
}

void cw_connection_answer(cw_connection *connection, json_t *header)
{
    cw_connection_answer_with(connection, header, NULL, (cw_span){0});
}

void cw_connection_refuse(cw_connection *connection, const cw_error *error)
{
    cw_connection_answer(
        connection, json_pack("{so sb}", "error", cw_json_of_text(error->message), "usage", true));
}

/*
 * Offers room only for the rest of this message, so that nothing is read beyond a message that
 * makes the sender wait.
 */
static void offer_room(uv_handle_t *pipe, size_t suggested, uv_buf_t *room)
{
    (void)suggested;
    cw_connection *connection = CW_CONTAINER(pipe, cw_connection, pipe);
    cw_buffer *header = connection->header, *body = connection->body;
    if (connection->job && connection->job->room)
        *room = connection->job->room(connection->job);
    else if (!header)
        *room = (uv_buf_t){(char *)connection->prefix + connection->prefix_size,
                           CW_MESSAGE_PREFIX - connection->prefix_size};
    else if (header->size < header->capacity)
        *room = (uv_buf_t){(char *)header->data + header->size, header->capacity - header->size};
    else
        *room = (uv_buf_t){(char *)body->data + body->size, connection->body_left};
}

static bool begin_message(cw_connection *connection)
{
    size_t header = cw_load_be32(connection->prefix), part = cw_load_be32(connection->prefix + 4);
    size_t earlier = connection->body ? connection->body->size : 0;
    connection->body_left = part;
    if (header > 0 && header <= CW_MESSAGE_HEADER_MAX &&
        earlier + part <= connection->gateway->config->max_bundle_size &&
        (!part || cw_buffer_make_room(&connection->body, part)))
        connection->header = cw_buffer_new(header);
    if (!connection->header)
        cw_connection_refuse(
            connection,
            &(cw_error){
                "the request is larger than the running gateway's max_bundle_size or memory"});
    return connection->header != NULL;
}

cw_buffer *cw_connection_take_body(cw_connection *connection)
{
    cw_buffer *body = connection->body;
    connection->body = NULL;
    return body;
}

static bool finish_message(cw_connection *connection)
{
    json_t *header = cw_message_header(cw_buffer_span(connection->header));
    bool understood = header != NULL;

    cw_buffer_release(connection->header);
    connection->header = NULL;
    connection->prefix_size = 0;
    if (understood && !json_object_get(header, "more")) {
        connection->on_request(connection, header,
                               connection->body ? cw_buffer_span(connection->body) : (cw_span){0});
        cw_buffer_release(cw_connection_take_body(connection));
    }
    json_decref(header);
    return understood;
}

static bool take_bytes(cw_connection *connection, size_t count)
{
    cw_buffer *header = connection->header;
    if (connection->job && connection->job->take)
        return connection->job->take(connection->job, count);
    if (!header)
        return (connection->prefix_size += count) < CW_MESSAGE_PREFIX || begin_message(connection);
    if (header->size < header->capacity) {
        header->size += count;
    } else {
        connection->body->size += count;
        connection->body_left -= count;
    }
    return header->size < header->capacity || connection->body_left || finish_message(connection);
}

static void on_read(uv_stream_t *pipe, ssize_t count, const uv_buf_t *room)
{
    (void)room;
    cw_connection *connection = CW_CONTAINER(pipe, cw_connection, pipe);
    bool paused = count == UV_ENOBUFS;
    if (!paused && (count < 0 || !take_bytes(connection, (size_t)count)))
        cw_connection_close(connection);
    /* Reading goes on up to the next payload, so that a client that leaves is noticed. */
    else if (paused || (is_held(connection) && connection->body_left))
        uv_read_stop(pipe);
}

void cw_connection_read_on(cw_connection *connection)
{
    uv_read_start((uv_stream_t *)&connection->pipe, offer_room, on_read);
}

static void hold(cw_source *source, bool held)
{
    if (!held)
        cw_connection_read_on(CW_CONTAINER(source, cw_connection, source));
}

cw_connection *cw_connection_accept(uv_stream_t *listener, cw_gateway *gateway,
                                    cw_request_fn *on_request, cw_list *connections)
{
    cw_connection *connection = CW_NEW(cw_connection);
    connection->gateway = gateway;
    connection->on_request = on_request;
    connection->references = 1;
    connection->open = true;
    connection->source.hold = hold;
    cw_list_append(connections, &connection->node);
    cw_task_init(&connection->task, listener->loop, run_job);
    uv_pipe_init(listener->loop, &connection->pipe, false);

    if (uv_accept(listener, (uv_stream_t *)&connection->pipe) != 0) {
        cw_connection_close(connection);
        return NULL;
    }
    cw_connection_read_on(connection);
    return connection;
}
