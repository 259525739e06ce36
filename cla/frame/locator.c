#include "cla/frame/locator.h"

#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/memory.h"

#define FIRST_RETRY CW_SECOND
#define LAST_RETRY (30 * CW_SECOND)
#define REFRESH (5 * CW_MINUTE)

struct cw_locator {
    cw_address address;
    struct sockaddr_storage found[8];
    size_t count;
    int failure; /* libuv's error code for the last attempt */
    cw_duration retry;

    uv_timer_t timer;
    uv_getaddrinfo_t request;
    bool asking;

    cw_locator_fn *changed; /* NULL once closed */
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

static void keep(cw_locator *locator, const struct addrinfo *answer)
{
    memset(locator->found, 0, sizeof locator->found);
    locator->count = 0;
    for (; answer && locator->count < CW_COUNT(locator->found); answer = answer->ai_next)
        memcpy(&locator->found[locator->count++], answer->ai_addr, answer->ai_addrlen);
    qsort(locator->found, locator->count, sizeof *locator->found, compare_addresses);
}

static void schedule(cw_locator *locator, int status)
{
    locator->failure = status;
    cw_duration wait = status < 0 ? locator->retry : REFRESH;
    locator->retry = status < 0 ? CW_MIN(2 * wait, LAST_RETRY) : FIRST_RETRY;
    uv_timer_start(&locator->timer, ask, cw_duration_to_timer(wait), 0);
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

static void on_answer(uv_getaddrinfo_t *request, int status, struct addrinfo *answer)
{
    cw_locator *locator = CW_CONTAINER(request, cw_locator, request);
    locator->asking = false;
    if (status == 0)
        keep(locator, answer);
    uv_freeaddrinfo(answer);
    if (!locator->changed) {
        uv_close((uv_handle_t *)&locator->timer, on_closed);
        return;
    }
    schedule(locator, status);
    locator->changed(locator->context);
}

static void ask(uv_timer_t *timer)
{
    static const struct addrinfo hints = {.ai_socktype = SOCK_DGRAM, .ai_flags = AI_NUMERICSERV};
    cw_locator *locator = timer->data;
    char port[8];
    snprintf(port, sizeof port, "%u", locator->address.port);
    int status = uv_getaddrinfo(timer->loop, &locator->request, on_answer, locator->address.host,
                                port, &hints);
    locator->asking = status == 0;
    if (status < 0)
        schedule(locator, status);
}

cw_locator *cw_locator_open(uv_loop_t *loop, const cw_address *address, cw_locator_fn *changed,
                            void *context)
{
    cw_locator *locator = CW_NEW(cw_locator);
    locator->address = *address;
    locator->retry = FIRST_RETRY;
    locator->changed = changed;
    locator->context = context;
    uv_timer_init(loop, &locator->timer);
    locator->timer.data = locator;
    if (cw_address_literal(address, locator->found))
        locator->count = 1;
    else
        ask(&locator->timer);
    return locator;
}

size_t cw_locator_addresses(const cw_locator *locator, const struct sockaddr_storage **addresses,
                            cw_error *error)
{
    *addresses = locator->found;
    if (locator->count)
        return locator->count;
    if (locator->failure)
        cw_error_set(error, "cannot resolve %s: %s", locator->address.host,
                     uv_strerror(locator->failure));
    else
        cw_error_set(error, "looking up %s", locator->address.host);
    return 0;
}

void cw_locator_close(cw_locator *locator)
{
    if (!locator)
        return;
    locator->changed = NULL;
    if (locator->asking)
        uv_cancel((uv_req_t *)&locator->request);
    else
        uv_close((uv_handle_t *)&locator->timer, on_closed);
}
