#include "dns/resolver.h"

#include <ares.h>
#include <arpa/nameser.h>

#include "base/clock.h"
#include "base/list.h"
#include "base/random.h"

enum {
    FIRST_TIMEOUT_MS = 1000, /* It doubles with each try: 7 s in all. */
    TRIES = 3,
    EDNS_SIZE = 1232, /* This size fits the smallest IPv6 MTU. */
    AD_BYTE = 3,
    AD_BIT = 0x20,
    QUERIES_MAX = 4096,
    ADDRESSES_MAX = 8,
};

struct cw_resolver {
    uv_timer_t timer;
    ares_channel channel;
    bool asks_the_system;
    cw_list sockets;
    cw_list finished; /* These queries have callbacks that are due. */
    size_t query_count;
};

struct cw_dns_query {
    cw_list node;
    cw_resolver *resolver;
    cw_dns_callback *callback; /* It is NULL once cancelled. */
    void *context;
    uint16_t port;
    cw_dns_result result;
    void *storage; /* This is the memory that the result points at. */
};

typedef struct watched_socket {
    uv_poll_t poll;
    cw_list node;
    cw_resolver *resolver;
    ares_socket_t descriptor;
} watched_socket;

static void free_owner(uv_handle_t *handle)
{
    free(handle->data);
}

static void deliver(cw_resolver *resolver, bool call_back)
{
    while (!cw_list_empty(&resolver->finished)) {
        cw_dns_query *query = CW_CONTAINER(cw_list_shift(&resolver->finished), cw_dns_query, node);
        resolver->query_count--;
        if (call_back && query->callback)
            query->callback(query->context, &query->result);
        free(query->storage);
        free(query);
    }
}

static void on_timer(uv_timer_t *timer);

static void schedule(cw_resolver *resolver)
{
    struct timeval left;
    if (uv_is_closing((uv_handle_t *)&resolver->timer))
        return;
    if (!cw_list_empty(&resolver->finished)) {
        uv_timer_start(&resolver->timer, on_timer, 0, 0);
    } else if (ares_timeout(resolver->channel, NULL, &left)) {
        /* c-ares rounds down, and libuv would spin on a timer of 0 for the last millisecond. */
        uv_timer_start(&resolver->timer, on_timer,
                       cw_duration_to_timer(left.tv_sec * CW_SECOND + left.tv_usec) + 1, 0);
    } else {
        uv_timer_stop(&resolver->timer);
    }
}

static void process(cw_resolver *resolver, ares_socket_t readable, ares_socket_t writable)
{
    ares_process_fd(resolver->channel, readable, writable);
    deliver(resolver, true);
    schedule(resolver);
}

static void on_timer(uv_timer_t *timer)
{
    process(timer->data, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
}

static void on_socket_ready(uv_poll_t *poll, int status, int events)
{
    watched_socket *watched = poll->data;
    if (status < 0) {
        /* libuv has stopped watching. c-ares reads the error, and may keep the socket. */
        uv_poll_start(poll, UV_READABLE, on_socket_ready);
        events = UV_READABLE | UV_WRITABLE;
    }
    process(watched->resolver, events & UV_READABLE ? watched->descriptor : ARES_SOCKET_BAD,
            events & UV_WRITABLE ? watched->descriptor : ARES_SOCKET_BAD);
}

/* Returns NULL if the loop refuses the socket, whose queries then time out. */
static watched_socket *watch_socket(cw_resolver *resolver, ares_socket_t descriptor)
{
    CW_LIST_EACH(known, &resolver->sockets, watched_socket, node)
        if (known->descriptor == descriptor)
            return known;
    watched_socket *watched = CW_NEW(watched_socket);
    if (uv_poll_init_socket(resolver->timer.loop, &watched->poll, descriptor) != 0) {
        free(watched);
        return NULL;
    }
    watched->poll.data = watched;
    watched->resolver = resolver;
    watched->descriptor = descriptor;
    cw_list_append(&resolver->sockets, &watched->node);
    return watched;
}

static void on_socket_state(void *context, ares_socket_t descriptor, int readable, int writable)
{
    watched_socket *watched = watch_socket(context, descriptor);
    if (!watched)
        return;
    if (readable || writable) {
        uv_poll_start(&watched->poll, (readable ? UV_READABLE : 0) | (writable ? UV_WRITABLE : 0),
                      on_socket_ready);
    } else {
        cw_list_remove(&watched->node);
        uv_close((uv_handle_t *)&watched->poll, free_owner);
    }
}

/* Replaces the channel, unless it fails. No search domains are added. */
static bool open_channel(cw_resolver *resolver, const cw_address *server, cw_error *error)
{
    /* NOCHECKRESP lets us name a failing RCODE, but the system's next server would go unasked. */
    bool asks_the_system = !cw_address_is_set(server);
    struct ares_options options = {
        .flags =
            ARES_FLAG_EDNS | ARES_FLAG_NOALIASES | (asks_the_system ? 0 : ARES_FLAG_NOCHECKRESP),
        .timeout = FIRST_TIMEOUT_MS,
        .tries = TRIES,
        .ednspsz = EDNS_SIZE,
        .lookups = "fb",
        .sock_state_cb = on_socket_state,
        .sock_state_cb_data = resolver,
    };
    ares_channel channel;
    int status =
        ares_init_options(&channel, &options,
                          ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_EDNSPSZ |
                              ARES_OPT_LOOKUPS | ARES_OPT_DOMAINS | ARES_OPT_SOCK_STATE_CB);
    if (status != ARES_SUCCESS)
        return cw_fail(error, "cannot set up DNS: %s", ares_strerror(status));
    cw_address_text text = cw_address_format(server);
    struct sockaddr_storage literal;
    if (!asks_the_system && (!cw_address_literal(server, &literal) ||
                             ares_set_servers_ports_csv(channel, text.text) != ARES_SUCCESS)) {
        ares_destroy(channel);
        return cw_fail(error, "resolver %s: give an IP address and a port", text.text);
    }
    if (resolver->channel)
        ares_destroy(resolver->channel);
    resolver->channel = channel;
    resolver->asks_the_system = asks_the_system;
    return true;
}

cw_resolver *cw_resolver_new(uv_loop_t *loop, const cw_address *server, cw_error *error)
{
    int status = ares_library_init(ARES_LIB_INIT_ALL);
    if (status != ARES_SUCCESS) {
        cw_error_set(error, "cannot start c-ares: %s", ares_strerror(status));
        return NULL;
    }
    cw_resolver *resolver = CW_NEW(cw_resolver);
    cw_list_init(&resolver->sockets);
    cw_list_init(&resolver->finished);
    if (!open_channel(resolver, server, error)) {
        ares_library_cleanup();
        free(resolver);
        return NULL;
    }
    uv_timer_init(loop, &resolver->timer);
    resolver->timer.data = resolver;
    return resolver;
}

bool cw_resolver_set_server(cw_resolver *resolver, const cw_address *server, cw_error *error)
{
    if (!open_channel(resolver, server, error))
        return false;
    schedule(resolver);
    return true;
}

void cw_resolver_close(cw_resolver *resolver)
{
    ares_destroy(resolver->channel);
    ares_library_cleanup();
    deliver(resolver, false);
    uv_close((uv_handle_t *)&resolver->timer, free_owner);
}

static const char *describe(const cw_resolver *resolver, int status)
{
    switch (status) {
    case ARES_SUCCESS:
        return NULL;
    case ARES_ETIMEOUT:
        return "timeout: the resolver did not answer";
    case ARES_ECONNREFUSED:
        return resolver->asks_the_system
                   ? "the system's resolvers cannot be reached, or answer SERVFAIL or REFUSED"
                   : "the resolver cannot be reached";
    case ARES_ENOTFOUND:
    case ARES_ENODATA:
        return "the name has no address";
    case ARES_EDESTRUCTION:
        return "the resolver was changed";
    case ARES_ENOMEM:
        return "too many queries are under way";
    default:
        return ares_strerror(status);
    }
}

static void finish(cw_dns_query *query, int status)
{
    query->result.failure = describe(query->resolver, status);
    cw_list_append(&query->resolver->finished, &query->node);
}

static cw_dns_query *new_query(cw_resolver *resolver, cw_dns_callback *callback, void *context)
{
    cw_dns_query *query = CW_NEW(cw_dns_query);
    *query = (cw_dns_query){.resolver = resolver, .callback = callback, .context = context};
    resolver->query_count++;
    return query;
}

static void on_response(void *context, int status, int timeouts, unsigned char *bytes, int size)
{
    (void)timeouts;
    cw_dns_query *query = context;
    if (status == ARES_SUCCESS) {
        query->storage = memcpy(cw_alloc((size_t)size), bytes, (size_t)size);
        query->result.response = (cw_span){query->storage, (size_t)size};
    }
    finish(query, status);
}

/* c-ares gives EDNS up for good once a server rejects it, and then retries no query that has it. */
static int edns_size(ares_channel channel)
{
    struct ares_options options;
    int mask;
    bool given_up = ares_save_options(channel, &options, &mask) == ARES_SUCCESS &&
                    !(options.flags & ARES_FLAG_EDNS);
    ares_destroy_options(&options);
    return given_up ? 0 : EDNS_SIZE;
}

cw_dns_query *cw_resolver_ask(cw_resolver *resolver, const char *name, uint16_t type,
                              cw_dns_callback *callback, void *context)
{
    cw_dns_query *query = new_query(resolver, callback, context);
    unsigned char *bytes = NULL;
    int size = 0, status = ARES_ENOMEM;
    if (resolver->query_count <= QUERIES_MAX)
        status = ares_create_query(name, ns_c_in, type, (uint16_t)cw_random_u32(), true, &bytes,
                                   &size, edns_size(resolver->channel));
    if (status == ARES_SUCCESS) {
        /* This asks the resolver to say whether it validated (RFC 6840). */
        bytes[AD_BYTE] |= AD_BIT;
        ares_send(resolver->channel, bytes, size, on_response, query);
        ares_free_string(bytes);
    } else {
        finish(query, status);
    }
    schedule(resolver);
    return query;
}

static void add_address(cw_dns_query *query, const struct sockaddr *found)
{
    cw_address *address = (cw_address *)query->storage + query->result.address_count;
    address->port = query->port;
    if (uv_ip_name(found, address->host, sizeof address->host) == 0)
        query->result.address_count++;
}

static void on_addresses(void *context, int status, int timeouts, struct ares_addrinfo *found)
{
    (void)timeouts;
    cw_dns_query *query = context;
    query->result.addresses = query->storage = cw_alloc(ADDRESSES_MAX * sizeof(cw_address));
    if (found) {
        for (struct ares_addrinfo_node *node = found->nodes;
             node && query->result.address_count < ADDRESSES_MAX; node = node->ai_next)
            add_address(query, node->ai_addr);
        ares_freeaddrinfo(found);
    }
    finish(query, status == ARES_SUCCESS && !query->result.address_count ? ARES_ENODATA : status);
}

cw_dns_query *cw_resolver_find_host(cw_resolver *resolver, const cw_address *host,
                                    cw_dns_callback *callback, void *context)
{
    cw_dns_query *query = new_query(resolver, callback, context);
    query->port = host->port;
    struct ares_addrinfo_hints hints = {.ai_family = AF_UNSPEC, .ai_socktype = SOCK_STREAM};
    ares_getaddrinfo(resolver->channel, host->host, NULL, &hints, on_addresses, query);
    schedule(resolver);
    return query;
}

void cw_dns_query_cancel(cw_dns_query *query)
{
    if (query)
        query->callback = NULL;
}
