#include "dpp/transport/listener.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "base/log.h"
#include "base/table.h"
#include "dpp/rate_limit.h"

#define BURST (10 * CW_SECOND)

enum {
    REST_MS = 250,
    IPV6_NETWORK_SIZE = 8,
    RATE_LIMITS = 1024,
};

struct cw_listener {
    int descriptor;
    uv_poll_t poll;
    uv_timer_t rest;
    cw_listener_accepted *accepted; /* It is NULL until it starts. */
    void *context;
    uint64_t rate;
    cw_rate_limit rate_limits[RATE_LIMITS]; /* These are indexed by a keyed hash of the host. */
};

static const char *why_not_bound(int cause)
{
    switch (cause) {
    case EADDRINUSE:
        return "the port is in use: stop the program that has it, or choose another";
    case EADDRNOTAVAIL:
        return "no interface here has that address";
    case EACCES:
        return "a port below 1024 needs CAP_NET_BIND_SERVICE: choose a higher one";
    default:
        return strerror(cause);
    }
}

static bool open_port(cw_listener *listener, const cw_address *address, cw_error *error)
{
    const cw_address loopback = {"127.0.0.1", address->port};
    struct sockaddr_storage literal;
    if (!cw_address_literal(strcasecmp(address->host, "localhost") ? address : &loopback, &literal))
        return cw_fail(error, "give an IP address rather than a name");
    int descriptor = socket(literal.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return cw_fail(error, "%s", strerror(errno));
    setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (literal.ss_family == AF_INET6)
        setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, &(int){0}, sizeof(int));
    if (bind(descriptor, (struct sockaddr *)&literal, sizeof literal) != 0 ||
        listen(descriptor, SOMAXCONN) != 0) {
        cw_error_set(error, "%s", why_not_bound(errno));
        close(descriptor);
        return false;
    }
    listener->descriptor = descriptor;
    return true;
}

cw_listener *cw_listener_new(const cw_address *address, cw_error *error)
{
    cw_listener *listener = CW_NEW(cw_listener);
    if (open_port(listener, address, error))
        return listener;
    cw_error_wrap(error, "cannot listen for peers on %s", cw_address_format(address).text);
    free(listener);
    return NULL;
}

void cw_listener_set_rate(cw_listener *listener, uint64_t rate)
{
    listener->rate = rate;
}

/* Whoever has one IPv6 address has its whole /64. */
static uint64_t hash_host(const cw_address *caller)
{
    struct in6_addr ipv6;
    if (uv_inet_pton(AF_INET6, caller->host, &ipv6) == 0)
        return cw_hash(&ipv6, IPV6_NETWORK_SIZE);
    return cw_hash(caller->host, strlen(caller->host));
}

bool cw_listener_admit(cw_listener *listener, const cw_address *caller)
{
    cw_rate_limit *rate_limit = &listener->rate_limits[hash_host(caller) % RATE_LIMITS];
    cw_ticks now = cw_ticks_now();
    if (cw_rate_limit_wait(rate_limit, now, BURST) > 0) {
        cw_log_warning("peering call from %s: refused: it calls more than %" PRIu64
                       " times a second (max_connection_rate)",
                       caller->host, listener->rate);
        return false;
    }
    cw_rate_limit_spend(rate_limit, now, listener->rate);
    return true;
}

/* An IPv4 caller has one name, whichever family of socket it reached. */
static cw_address name_caller(const struct sockaddr_in6 *from)
{
    /* The port is in the same place for IPv4. */
    cw_address caller = {.port = ntohs(from->sin6_port)};
    if (from->sin6_family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&from->sin6_addr))
        uv_inet_ntop(AF_INET, &from->sin6_addr.s6_addr32[3], caller.host, sizeof caller.host);
    else
        uv_ip_name((const struct sockaddr *)from, caller.host, sizeof caller.host);
    return caller;
}

static void on_rested(uv_timer_t *rest);

/* Accepts one caller in each turn of the loop, so that a flood does not hold up forwarding. */
static void on_caller(uv_poll_t *poll, int status, int events)
{
    (void)status, (void)events;
    cw_listener *listener = CW_CONTAINER(poll, cw_listener, poll);
    struct sockaddr_in6 from = {0};
    int descriptor = accept4(listener->descriptor, (struct sockaddr *)&from,
                             &(socklen_t){sizeof from}, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (descriptor >= 0) {
        cw_address caller = name_caller(&from);
        if (cw_listener_admit(listener, &caller))
            listener->accepted(listener->context, descriptor, &caller);
        else
            close(descriptor);
    } else if (errno != EAGAIN && errno != ECONNABORTED) {
        cw_log_warning("cannot take a peering call: %s", strerror(errno));
        uv_poll_stop(poll);
        uv_timer_start(&listener->rest, on_rested, REST_MS, 0);
    }
}

static void on_rested(uv_timer_t *rest)
{
    uv_poll_start(&CW_CONTAINER(rest, cw_listener, rest)->poll, UV_READABLE, on_caller);
}

void cw_listener_start(cw_listener *listener, uv_loop_t *loop, cw_listener_accepted *accepted,
                       void *context)
{
    listener->accepted = accepted;
    listener->context = context;
    uv_timer_init(loop, &listener->rest);
    if (uv_poll_init(loop, &listener->poll, listener->descriptor) != 0) {
        cw_log_error("out of memory while starting to listen for peers");
        abort();
    }
    uv_poll_start(&listener->poll, UV_READABLE, on_caller);
}

static void on_rest_closed(uv_handle_t *rest)
{
    free(CW_CONTAINER(rest, cw_listener, rest));
}

static void on_poll_closed(uv_handle_t *poll)
{
    uv_close((uv_handle_t *)&CW_CONTAINER(poll, cw_listener, poll)->rest, on_rest_closed);
}

void cw_listener_close(cw_listener *listener)
{
    int descriptor = listener->descriptor;
    if (listener->accepted) {
        uv_timer_stop(&listener->rest);
        uv_close((uv_handle_t *)&listener->poll, on_poll_closed);
    } else {
        free(listener);
    }
    close(descriptor);
}
