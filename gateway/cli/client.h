/*
 * A client is a command's connection to the running gateway. A call that fails has said why on
 * standard error, and has left the exit status in `status`.
 */
#pragma once

#include "config/config.h"
#include "gateway/cli/command.h"
#include "gateway/control/protocol.h"

enum {
    CW_CLIENT_PART = 1 << 20 /* A large payload passes in parts of this size. */
};
#define CW_CLIENT_RETRY (250 * CW_MILLISECOND)

typedef struct cw_answer {
    json_t *header;
    cw_span body;
} cw_answer;

typedef struct cw_client {
    cw_config *config; /* Only its outline is loaded. */
    int socket;
    int status;
    bool ended; /* The gateway has closed the connection. */

    /*
     * This is optional. It gets the answers that come while a request cannot be written. Returning
     * false stops the request.
     */
    bool (*on_early_answer)(struct cw_client *client, const cw_answer *answer);

    /* This is optional. It is told the progress of a body as it is written or read. */
    void (*progress)(struct cw_client *client, size_t done, size_t size);

    /*
     * A client of many small answers sets this, to read several with each call. It must then wait
     * with cw_client_wait, and not on the socket.
     */
    bool reads_ahead;
    uint8_t *ahead_room;
    cw_span ahead;

    /* This is the last answer. It lasts until the next one. */
    cw_answer answer;
    uint8_t *received;
    size_t body_size, body_left; /* These are for cw_client_read_part. */
} cw_client;

/* `client` starts zeroed. Close it whether or not this succeeds. */
bool cw_client_open(cw_client *client, const cw_arguments *arguments);

/* Waits until the gateway has dealt with all that it was sent, and returns the exit status. */
int cw_client_close(cw_client *client);

/* Takes over `header`. */
bool cw_client_send(cw_client *client, json_t *header, cw_span body);

/* Writes whole requests that the caller has put together with cw_message_start. */
bool cw_client_write(cw_client *client, cw_span requests);

/* Returns NULL on failure, which includes an answer with "error". */
const cw_answer *cw_client_receive(cw_client *client);
const cw_answer *cw_client_ask(cw_client *client, json_t *header);

/*
 * Works like cw_client_receive, but leaves the body in the socket. Call cw_client_read_part while
 * `body_left` is not 0: each call puts the next part of it in the answer's `body`.
 */
const cw_answer *cw_client_receive_header(cw_client *client);
bool cw_client_read_part(cw_client *client);

/* Tries once, and silently, to reach a gateway that had stopped. `socket` is -1 if that fails. */
bool cw_client_reconnect(cw_client *client);

/* Returns whether an answer starts to arrive in that time. */
bool cw_client_wait(cw_client *client, cw_duration timeout);

/* Prints an error, sets the status and evaluates to false. */
#define cw_client_fail(client, exit_status, ...) \
    ((client)->status = cw_exit_with(exit_status, __VA_ARGS__), false)

/* Fails as bad usage unless `text` is an EID. `what` names the argument. */
bool cw_client_check_eid(cw_client *client, const char *what, const char *text);
