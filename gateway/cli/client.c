#include "gateway/cli/client.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/memory.h"
#include "config/load.h"
#include "gateway/cli/status_line.h"

enum {
    READ_AHEAD = 32 << 10
};

bool cw_client_open(cw_client *client, const cw_arguments *arguments)
{
    cw_error error;
    client->socket = -1;
    client->config = cw_config_load_outline(cw_argument_config(arguments), &error);
    if (!client->config)
        return cw_client_fail(client, CW_EXIT_USAGE, "%s", error.message);
    client->socket = cw_control_connect(client->config->state_dir, &error);
    if (client->socket >= 0)
        return true;

    /* A mistake in the file is the likelier reason that no gateway runs from it. */
    cw_config *whole = cw_config_load(client->config->path, &error);
    int status = whole ? CW_EXIT_FAILURE : CW_EXIT_USAGE;
    cw_config_free(whole);
    return cw_client_fail(client, status, "%s", error.message);
}

static void forget_answer(cw_client *client)
{
    json_decref(client->answer.header);
    free(client->received);
    client->answer = (cw_answer){0};
    client->received = NULL;
}

int cw_client_close(cw_client *client)
{
    cw_status_line_clear();
    if (client->config && client->socket >= 0) {
        char ignored[4096];
        shutdown(client->socket, SHUT_WR);
        while (client->status == CW_EXIT_OK && read(client->socket, ignored, sizeof ignored) > 0)
            continue;
        close(client->socket);
    }
    forget_answer(client);
    free(client->ahead_room);
    cw_config_free(client->config);
    return client->status;
}

bool cw_client_check_eid(cw_client *client, const char *what, const char *text)
{
    cw_eid eid;
    cw_error error;
    return !text || cw_eid_parse(text, strlen(text), &eid, &error) ||
           cw_client_fail(client, CW_EXIT_USAGE, "%s: %s", what, error.message);
}

bool cw_client_reconnect(cw_client *client)
{
    if (client->socket >= 0)
        close(client->socket);
    client->ahead.size = 0;
    client->ended = false;
    client->socket = cw_control_connect(client->config->state_dir, NULL);
    return client->socket >= 0;
}

static ssize_t read_some(cw_client *client, uint8_t *out, size_t size)
{
    if (client->ahead.size == 0) {
        if (!client->reads_ahead || size >= READ_AHEAD / 2)
            return read(client->socket, out, size);
        if (!client->ahead_room)
            client->ahead_room = cw_alloc(READ_AHEAD);
        ssize_t count = read(client->socket, client->ahead_room, READ_AHEAD);
        if (count <= 0)
            return count;
        client->ahead = (cw_span){client->ahead_room, (size_t)count};
    }
    size = CW_MIN(size, client->ahead.size);
    memcpy(out, client->ahead.data, size);
    client->ahead = cw_span_after(client->ahead, size);
    return (ssize_t)size;
}

/* Reads the next `size` bytes into `received`. */
static bool read_all(cw_client *client, size_t size, bool is_body)
{
    client->received = cw_resize(client->received, size, 1);
    for (size_t done = 0; done < size;) {
        ssize_t count = read_some(client, client->received + done, size - done);
        client->ended = count == 0 || (count < 0 && errno != EINTR);
        if (client->ended)
            return cw_client_fail(client, CW_EXIT_FAILURE, "the gateway has stopped");
        done += (size_t)CW_MAX(count, 0);
        if (is_body && client->progress)
            client->progress(client, client->body_size - client->body_left + done,
                             client->body_size);
    }
    return true;
}

static bool read_header(cw_client *client)
{
    forget_answer(client);
    if (!read_all(client, CW_MESSAGE_PREFIX, false))
        return false;

    size_t size = cw_load_be32(client->received);
    client->body_left = client->body_size = cw_load_be32(client->received + 4);
    if (size <= CW_MESSAGE_HEADER_MAX) {
        if (!read_all(client, size, false))
            return false;
        client->answer.header = cw_message_header((cw_span){client->received, size});
    }
    return client->answer.header ||
           cw_client_fail(client, CW_EXIT_FAILURE, "the gateway's answer makes no sense");
}

static bool read_body(cw_client *client, size_t size)
{
    if (!read_all(client, size, true))
        return false;
    client->body_left -= size;
    client->answer.body = (cw_span){client->received, size};
    return true;
}

const cw_answer *cw_client_receive_header(cw_client *client)
{
    if (!read_header(client))
        return NULL;
    const char *error = cw_json_text(client->answer.header, "error");
    if (!error)
        return &client->answer;
    bool usage = json_is_true(json_object_get(client->answer.header, "usage"));
    client->status = cw_exit_with(usage ? CW_EXIT_USAGE : CW_EXIT_FAILURE, "%s", error);
    return NULL;
}

bool cw_client_read_part(cw_client *client)
{
    return read_body(client, CW_MIN(client->body_left, CW_CLIENT_PART));
}

const cw_answer *cw_client_receive(cw_client *client)
{
    const cw_answer *answer = cw_client_receive_header(client);
    return answer && read_body(client, client->body_size) ? answer : NULL;
}

static bool take_early_answer(cw_client *client)
{
    const cw_answer *answer = cw_client_receive(client);
    return answer && (!client->on_early_answer || client->on_early_answer(client, answer));
}

static bool write_all(cw_client *client, cw_span bytes, bool is_body)
{
    for (size_t done = 0; done < bytes.size;) {
        ssize_t count = send(client->socket, bytes.data + done, bytes.size - done, MSG_DONTWAIT);
        if (count >= 0) {
            done += (size_t)count;
            if (is_body && client->progress)
                client->progress(client, done, bytes.size);
        } else if (errno == EAGAIN) {
            struct pollfd gateway = {client->socket,
                                     client->on_early_answer ? POLLOUT | POLLIN : POLLOUT, 0};
            if (poll(&gateway, 1, -1) > 0 && (gateway.revents & POLLIN) &&
                !take_early_answer(client))
                return false;
        } else if (errno != EINTR) {
            /* What the gateway said before it hung up tells why. */
            while (take_early_answer(client))
                continue;
            return false;
        }
    }
    return true;
}

bool cw_client_send(cw_client *client, json_t *header, cw_span body)
{
    size_t size;
    uint8_t *start = cw_message_start(header, body.size, &size);
    bool sent = write_all(client, (cw_span){start, size}, false) && write_all(client, body, true);
    free(start);
    return sent;
}

bool cw_client_write(cw_client *client, cw_span requests)
{
    return write_all(client, requests, false);
}

const cw_answer *cw_client_ask(cw_client *client, json_t *header)
{
    return cw_client_send(client, header, (cw_span){0}) ? cw_client_receive(client) : NULL;
}

bool cw_client_wait(cw_client *client, cw_duration timeout)
{
    struct pollfd gateway = {client->socket, POLLIN, 0};
    return client->ahead.size > 0 ||
           poll(&gateway, 1, (int)CW_MIN(cw_duration_to_timer(timeout), INT32_MAX)) > 0;
}
