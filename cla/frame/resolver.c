#include "cla/frame/resolver.h"

#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/memory.h"

#define FIRST_RETRY CW_SECOND
#define LAST_RETRY (30 * CW_SECOND)
#define REFRESH (5 * CW_MINUTE)

struct cw_resolver {
    cw_address address;
    struct sockaddr_storage found[8];
    size_t count;
    int failure; /* of the last attempt, as libuv numbers it */
    cw_duration retry;

    uv_timer_t timer;
    uv_getaddrinfo_t request;
    bool asking;

    cw_resolver_fn *changed; /* NULL once closed */
    void *context;
};

static void ask(uv_timer_t *timer);

static int compare_addresses(const void *left, const void *right)
{
    const struct sockaddr_storage *a = left, *b = right;
    if (a->ss_family != b->ss_family)
        return a->ss_family == AF_INET ? -1 : 1;
    return memcmp(a, b, sizeof *a);
}

static void keep(cw_resolver *resolver, const struct addrinfo *answer)
{
    memset(resolver->found, 0, sizeof resolver->found);
    resolver->count = 0;
    for (; answer && resolver->count < CW_COUNT(resolver->found); answer = answer->ai_next)
        memcpy(&resolver->found[resolver->count++], answer->ai_addr, answer->ai_addrlen);
    qsort(resolver->found, resolver->count, sizeof *resolver->found, compare_addresses);
}

static void schedule(cw_resolver *resolver, int status)
{
    resolver->failure = status;
    cw_duration wait = status < 0 ? resolver->retry : REFRESH;
    resolver->retry = status < 0 ? CW_MIN(2 * wait, LAST_RETRY) : FIRST_RETRY;
    uv_timer_start(&resolver->timer, ask, cw_duration_to_timer(wait), 0);
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

static void on_answer(uv_getaddrinfo_t *request, int status, struct addrinfo *answer)
{
    cw_resolver *resolver = CW_CONTAINER(request, cw_resolver, request);
    resolver->asking = false;
    if (status == 0)
        keep(resolver, answer);
    uv_freeaddrinfo(answer);
    if (!resolver->changed) {
        uv_close((uv_handle_t *)&resolver->timer, on_closed);
        return;
    }
    schedule(resolver, status);
    resolver->changed(resolver->context);
}

static void ask(uv_timer_t *timer)
{
    static const struct addrinfo hints = {.ai_socktype = SOCK_DGRAM, .ai_flags = AI_NUMERICSERV};
    cw_resolver *resolver = timer->data;
    char port[8];
    snprintf(port, sizeof port, "%u", resolver->address.port);
    int status = uv_getaddrinfo(timer->loop, &resolver->request, on_answer, resolver->address.host,
                                port, &hints);
    resolver->asking = status == 0;
    if (status < 0)
        schedule(resolver, status);
}

cw_resolver *cw_resolver_open(uv_loop_t *loop, const cw_address *address, cw_resolver_fn *changed,
                              void *context)
{
    cw_resolver *resolver = CW_NEW(cw_resolver);
    resolver->address = *address;
    resolver->retry = FIRST_RETRY;
    resolver->changed = changed;
    resolver->context = context;
    uv_timer_init(loop, &resolver->timer);
    resolver->timer.data = resolver;
    if (cw_address_literal(address, resolver->found))
        resolver->count = 1;
    else
        ask(&resolver->timer);
    return resolver;
}

size_t cw_resolver_addresses(const cw_resolver *resolver, const struct sockaddr_storage **addresses,
                             cw_error *error)
{
    *addresses = resolver->found;
    if (resolver->count)
        return resolver->count;
    if (resolver->failure)
        cw_error_set(error, "cannot resolve %s: %s", resolver->address.host,
                     uv_strerror(resolver->failure));
    else
        cw_error_set(error, "looking up %s", resolver->address.host);
    return 0;
}

void cw_resolver_close(cw_resolver *resolver)
{
    if (!resolver)
        return;
    resolver->changed = NULL;
    if (resolver->asking)
        uv_cancel((uv_req_t *)&resolver->request);
    else
        uv_close((uv_handle_t *)&resolver->timer, on_closed);
}
