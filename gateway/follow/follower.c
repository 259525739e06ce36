/* This file's connection keeps a replica in step, across restarts of the gateway. */
#include "gateway/follow/follower.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"
#include "config/load.h"
#include "gateway/control/protocol.h"
#include "gateway/follow/replica.h"

#define RETRY (250 * CW_MILLISECOND)
#define SLICE (20 * CW_MILLISECOND)

/* No wait is longer, so that a step of the wall clock is soon noticed. */
#define LONGEST_IDLE CW_SECOND

struct cw_follower {
    char *state_dir;
    cw_eid *agent;

    int socket;
    cw_ticks retry_at;
    cw_error last_error; /* This error was logged last. */
    cw_buffer *message;

    cw_replica *whole;    /* Lookups are answered from this replica. */
    cw_replica *arriving; /* This is a snapshot that is not yet whole. */
    cw_window steady;     /* No window or contact opens or closes within it. */
    bool changed;
};

cw_follower *cw_follower_open(const char *settings_path, const cw_eid *agent, cw_error *error)
{
    cw_config *config = cw_config_load(settings_path, error);
    if (!config)
        return NULL;
    cw_follower *follower = CW_NEW(cw_follower);
    follower->state_dir = cw_strdup(config->state_dir);
    follower->agent = cw_eid_clone(agent ? agent : &(cw_eid){0});
    follower->socket = -1;
    cw_config_free(config);
    return follower;
}

static void hang_up(cw_follower *follower)
{
    if (follower->socket >= 0)
        close(follower->socket);
    cw_buffer_release(follower->message);
    cw_replica_free(follower->arriving);
    follower->socket = -1;
    follower->message = NULL;
    follower->arriving = NULL;
    follower->retry_at = cw_ticks_now() + RETRY;
}

void cw_follower_close(cw_follower *follower)
{
    if (!follower)
        return;
    hang_up(follower);
    cw_replica_free(follower->whole);
    free(follower->agent);
    free(follower->state_dir);
    free(follower);
}

static bool dial(cw_follower *follower, cw_error *error)
{
    follower->socket = cw_control_connect(follower->state_dir, error);
    if (follower->socket < 0)
        return false;
    follower->arriving = cw_replica_new();
    size_t size;
    uint8_t *request =
        cw_message_start(json_pack("{ss ss}", "command", "watch", "release", CW_VERSION), 0, &size);
    /* If this fails, the next read reports why. */
    send(follower->socket, request, size, MSG_DONTWAIT | MSG_NOSIGNAL);
    free(request);
    return true;
}

static bool adopt_snapshot(cw_follower *follower, cw_error *error)
{
    if (!follower->arriving || cw_eid_is_null(&follower->arriving->links.node))
        return cw_fail(error, "its snapshot makes no sense");
    cw_replica_free(follower->whole);
    follower->whole = follower->arriving;
    follower->arriving = NULL;
    follower->changed = true;
    follower->last_error = (cw_error){0};
    cw_log_info("following gateway %s, which has %zu routes",
                cw_eid_format(&follower->whole->links.node).text,
                cw_fib_route_count(follower->whole->fib));
    return true;
}

static bool apply(cw_follower *follower, const json_t *header, cw_span body, cw_error *error)
{
    cw_replica *replica = follower->arriving ? follower->arriving : follower->whole;
    follower->changed |= !follower->arriving;
    if (json_object_get(header, "routes"))
        return cw_replica_set_routes(replica, body, error);
    if (json_object_get(header, "links"))
        return cw_replica_set_links(replica, body, error);
    if (json_object_get(header, "synced"))
        return adopt_snapshot(follower, error);
    const char *cause = cw_json_text(header, "error");
    return cw_fail(error, "%s", cause ? cause : "its answer makes no sense");
}

static bool take_message(cw_follower *follower, cw_error *error)
{
    cw_span rest = cw_span_after(cw_buffer_span(follower->message), CW_MESSAGE_PREFIX);
    size_t header_size = cw_load_be32(follower->message->data);
    json_t *header = cw_message_header((cw_span){rest.data, header_size});
    bool applied = apply(follower, header, cw_span_after(rest, header_size), error);
    json_decref(header);
    follower->message->size = 0;
    return applied;
}

/* Returns the size of the whole message, as far as that is known yet. */
static size_t size_of(const cw_buffer *message)
{
    if (!message || message->size < CW_MESSAGE_PREFIX)
        return CW_MESSAGE_PREFIX;
    return cw_saturate_size(CW_MESSAGE_PREFIX + (uint64_t)cw_load_be32(message->data) +
                            cw_load_be32(message->data + 4));
}

static bool read_slice(cw_follower *follower, cw_error *error)
{
    for (cw_ticks end = cw_ticks_now() + SLICE; cw_ticks_now() < end;) {
        size_t size = size_of(follower->message);
        if (!cw_buffer_reserve(&follower->message, size))
            return cw_fail(error, "there is no memory for its answer of %zu bytes", size);
        cw_buffer *message = follower->message;
        ssize_t count = recv(follower->socket, message->data + message->size, size - message->size,
                             MSG_DONTWAIT);
        if (count < 0 && (errno == EAGAIN || errno == EINTR))
            break;
        if (count <= 0)
            return cw_fail(error, "it has stopped");
        message->size += (size_t)count;
        if (message->size == size_of(message) && !take_message(follower, error))
            return false;
    }
    return true;
}

static void connect_and_read(cw_follower *follower)
{
    if (follower->socket < 0 && cw_ticks_now() < follower->retry_at)
        return;
    cw_error error;
    if ((follower->socket >= 0 || dial(follower, &error)) && read_slice(follower, &error))
        return;
    hang_up(follower);
    if (strcmp(error.message, follower->last_error.message) != 0)
        cw_log_warning("cannot follow the gateway%s: %s",
                       follower->whole ? ", so its last routes stay" : "", error.message);
    follower->last_error = error;
}

bool cw_follower_work(cw_follower *follower)
{
    follower->changed = false;
    connect_and_read(follower);
    if (!follower->whole)
        return false;
    cw_time now = cw_time_now();
    if (!follower->changed && follower->steady.from <= now && now < follower->steady.until)
        return false;
    follower->steady = (cw_window){now, cw_replica_next_boundary(follower->whole, now)};
    return true;
}

int cw_follower_descriptor(const cw_follower *follower)
{
    return follower->socket;
}

cw_duration cw_follower_idle_time(const cw_follower *follower)
{
    cw_duration idle = follower->socket < 0 ? follower->retry_at - cw_ticks_now() : LONGEST_IDLE;
    if (follower->whole) {
        cw_duration steady = follower->steady.until - cw_time_now();
        idle = CW_MIN(idle, steady);
    }
    return CW_MAX(idle, 0);
}

bool cw_follower_wait(cw_follower *follower, cw_duration limit)
{
    cw_duration idle = cw_follower_idle_time(follower);
    struct pollfd gateway = {follower->socket, POLLIN, 0};
    poll(&gateway, 1, (int)cw_duration_to_timer(CW_MIN(idle, limit)));
    return cw_follower_work(follower);
}

const cw_fib *cw_follower_table(const cw_follower *follower)
{
    return follower->whole ? follower->whole->fib : NULL;
}

bool cw_follower_is_current(const cw_follower *follower)
{
    return follower->socket >= 0 && !follower->arriving;
}

bool cw_follower_route(const cw_follower *follower, const cw_eid *destination, cw_time time,
                       uint64_t size, cw_follower_hop *hop)
{
    *hop = (cw_follower_hop){.match.verdict = CW_FIB_NO_ROUTE};
    return follower->whole &&
           cw_replica_route(follower->whole, follower->agent, destination, time, size, hop);
}
