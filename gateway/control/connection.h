/* A connection joins one running command to the control socket, or an application to `aap2`. */
#pragma once

#include "gateway/control/protocol.h"
#include "gateway/gateway.h"
#include "gateway/status/json.h"

typedef struct cw_connection cw_connection;

/* A job is an answer that takes more than one turn of the loop. A connection has one at a time. */
typedef struct cw_job {
    cw_connection *connection;

    /*
     * This runs after a wake, once the connection can take more. It returns true to run again in
     * the next turn.
     */
    bool (*step)(struct cw_job *job);

    /*
     * This is optional, and is called at shutdown. The job then starts nothing new. It returns
     * whether the client owes nothing more.
     */
    bool (*wind_down)(struct cw_job *job);

    /*
     * A job that speaks a protocol of its own sets both, and gets all that the client sends. No
     * room pauses reading until cw_connection_read_on. Returning false closes the connection.
     */
    uv_buf_t (*room)(struct cw_job *job);
    bool (*take)(struct cw_job *job, size_t count);

    /* Frees the job. */
    void (*end)(struct cw_job *job);
} cw_job;

/* `header` and `body` last until it returns. */
typedef void cw_request_fn(cw_connection *connection, const json_t *header, cw_span body);

struct cw_connection {
    cw_list node;
    cw_gateway *gateway;
    cw_request_fn *on_request;
    uv_pipe_t pipe;
    size_t references;
    bool open, write_failed;

    uint8_t prefix[CW_MESSAGE_PREFIX];
    size_t prefix_size;
    cw_buffer *header; /* It is NULL until the prefix is whole. */
    cw_buffer *body;   /* It has all parts so far, and is NULL while there are none. */
    size_t body_left;  /* So much of this message's body is still to come. */
    cw_source source;

    cw_job *job;
    cw_task task;
};

/*
 * Returns NULL if the client has gone already. The connection is on `connections` until it closes.
 */
cw_connection *cw_connection_accept(uv_stream_t *listener, cw_gateway *gateway,
                                    cw_request_fn *on_request, cw_list *connections);

/* Gives the request's body to its handler, whose span it ends. It is NULL if it is empty. */
cw_buffer *cw_connection_take_body(cw_connection *connection);

/* Takes no more requests and ends the job. Answers that are owed still go out. */
void cw_connection_quiesce(cw_connection *connection);
void cw_connection_close(cw_connection *connection);

/* A held connection may not be read, so nothing else would notice that its client has gone. */
void cw_connection_close_if_abandoned(cw_connection *connection);

/* A reference keeps the memory, for an answer that may come after the connection has closed. */
cw_connection *cw_connection_retain(cw_connection *connection);
void cw_connection_release(cw_connection *connection);

/*
 * Both take over `header`, and send nothing once the connection is closed. `owner` is the buffer
 * that holds `body`.
 */
void cw_connection_answer(cw_connection *connection, json_t *header);
void cw_connection_answer_with(cw_connection *connection, json_t *header, cw_buffer *owner,
                               cw_span body);

/* Writes `start`, which it frees, and then `body` as above. */
void cw_connection_write(cw_connection *connection, uint8_t *start, size_t size, cw_buffer *owner,
                         cw_span body);
size_t cw_connection_unwritten(const cw_connection *connection);
void cw_connection_read_on(cw_connection *connection);

/* Answers with the error, and says that the request was at fault. */
void cw_connection_refuse(cw_connection *connection, const cw_error *error);

/* Returns whether the client is keeping up with its answers. */
bool cw_connection_is_clear(const cw_connection *connection);

/* Returns whether the client has sent bundles, and some answers have yet to reach the socket. */
bool cw_connection_owes_confirmations(const cw_connection *connection);

/* Ends any earlier job, and wakes this one. */
void cw_job_start(cw_connection *connection, cw_job *job);
void cw_job_wake(cw_job *job);

/* Tells the client that all has been said, and ends the job. `last` may add to the message. */
void cw_job_finish(cw_job *job, json_t *last);
