#include "cla/frame/dialer.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "base/memory.h"
#include "base/random.h"
#include "cla/frame/locator.h"
#include "cla/frame/watch.h"

#define FIRST_PAUSE (200 * CW_MILLISECOND)
#define LONGEST_PAUSE (30 * CW_SECOND)
#define HURRIED_PAUSE_MS 500
#define LASTING (5 * CW_SECOND)

struct cw_stream_dialer {
    cw_stream_dialer_user user;
    cw_address remote;
    cw_locator *locator;
    cw_duration timeout, pause;
    uv_timer_t timer;
    cw_watch *attempt; /* a socket that is connecting */
    size_t tried;      /* how many addresses have been tried in this round */
    int first_failure; /* an errno */
    bool needs_address;
    cw_ticks connected_at;
};

static void try_next(cw_stream_dialer *dialer);

static void begin_round(uv_timer_t *timer)
{
    cw_stream_dialer *dialer = timer->data;
    const struct sockaddr_storage *addresses;
    dialer->tried = 0;
    dialer->first_failure = 0;
    dialer->needs_address = !cw_locator_addresses(dialer->locator, &addresses, NULL);
    if (!dialer->needs_address)
        try_next(dialer);
}

static void pause_and_retry(cw_stream_dialer *dialer)
{
    uv_timer_start(&dialer->timer, begin_round,
                   cw_duration_to_timer(cw_random_jitter(dialer->pause)), 0);
    dialer->pause = CW_MIN(2 * dialer->pause, LONGEST_PAUSE);
}

static void abandon_attempt(cw_stream_dialer *dialer, int failure)
{
    cw_watch_close(&dialer->attempt);
    if (!dialer->first_failure)
        dialer->first_failure = failure;
}

static void on_timeout(uv_timer_t *timer)
{
    abandon_attempt(timer->data, ETIMEDOUT);
    try_next(timer->data);
}

/* Dialling a closed port of this machine can, now and then, connect the socket to itself. */
static int outcome_of(int descriptor)
{
    struct sockaddr_storage near = {0}, far = {0};
    int failure = 0;
    socklen_t size = sizeof failure, near_size = sizeof near, far_size = sizeof far;
    getsockopt(descriptor, SOL_SOCKET, SO_ERROR, &failure, &size);
    if (failure)
        return failure;
    if (getsockname(descriptor, (struct sockaddr *)&near, &near_size) < 0 ||
        getpeername(descriptor, (struct sockaddr *)&far, &far_size) < 0)
        return errno;
    return memcmp(&near, &far, sizeof near) == 0 ? ECONNREFUSED : 0;
}

static void on_answer(void *context)
{
    cw_stream_dialer *dialer = context;
    int attempt = cw_watch_descriptor(dialer->attempt), failure = outcome_of(attempt);
    /* A watch closes its descriptor, so the user gets a duplicate. */
    int descriptor = failure ? -1 : fcntl(attempt, F_DUPFD_CLOEXEC, 0);
    if (descriptor < 0) {
        abandon_attempt(dialer, failure ? failure : errno);
        try_next(dialer);
        return;
    }
    cw_watch_close(&dialer->attempt);
    uv_timer_stop(&dialer->timer);
    dialer->connected_at = cw_ticks_now();
    dialer->user.connected(dialer->user.context, descriptor);
}

static bool start_attempt(cw_stream_dialer *dialer, const struct sockaddr_storage *address)
{
    int descriptor = socket(address->ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    dialer->attempt = cw_watch_open(dialer->timer.loop, descriptor, on_answer, dialer, NULL);
    if (!dialer->attempt ||
        (connect(descriptor, (const struct sockaddr *)address, sizeof *address) < 0 &&
         errno != EINPROGRESS))
        return false;
    cw_watch_wait_for(dialer->attempt, UV_WRITABLE);
    uv_timer_start(&dialer->timer, on_timeout, cw_duration_to_timer(dialer->timeout), 0);
    return true;
}

static void try_next(cw_stream_dialer *dialer)
{
    const struct sockaddr_storage *addresses;
    size_t count = cw_locator_addresses(dialer->locator, &addresses, NULL);
    while (dialer->tried < count) {
        if (start_attempt(dialer, &addresses[dialer->tried++]))
            return;
        abandon_attempt(dialer, errno);
    }
    cw_error why;
    cw_error_set(&why, "cannot connect to %s: %s", cw_address_format(&dialer->remote).text,
                 strerror(dialer->first_failure));
    pause_and_retry(dialer);
    dialer->user.failed(dialer->user.context, &why);
}

static void on_lookup(void *context)
{
    cw_stream_dialer *dialer = context;
    const struct sockaddr_storage *addresses;
    cw_error why;
    if (!cw_locator_addresses(dialer->locator, &addresses, &why))
        dialer->user.failed(dialer->user.context, &why);
    else if (dialer->needs_address)
        begin_round(&dialer->timer);
}

cw_stream_dialer *cw_stream_dialer_open(uv_loop_t *loop, const cw_address *remote,
                                        cw_duration timeout, const cw_stream_dialer_user *user)
{
    cw_stream_dialer *dialer = CW_NEW(cw_stream_dialer);
    *dialer = (cw_stream_dialer){
        .user = *user, .remote = *remote, .timeout = timeout, .pause = FIRST_PAUSE};
    uv_timer_init(loop, &dialer->timer);
    dialer->timer.data = dialer;
    dialer->locator = cw_locator_open(loop, remote, on_lookup, dialer);
    uv_timer_start(&dialer->timer, begin_round, 0, 0);
    return dialer;
}

void cw_stream_dialer_redial(cw_stream_dialer *dialer, bool carried_data)
{
    if (carried_data || cw_ticks_now() - dialer->connected_at >= LASTING)
        dialer->pause = FIRST_PAUSE;
    pause_and_retry(dialer);
}

void cw_stream_dialer_hurry(cw_stream_dialer *dialer)
{
    bool pausing = !dialer->attempt && uv_is_active((uv_handle_t *)&dialer->timer);
    if (pausing && uv_timer_get_due_in(&dialer->timer) > HURRIED_PAUSE_MS)
        uv_timer_start(&dialer->timer, begin_round, HURRIED_PAUSE_MS, 0);
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

void cw_stream_dialer_close(cw_stream_dialer *dialer)
{
    if (!dialer)
        return;
    cw_watch_close(&dialer->attempt);
    cw_locator_close(dialer->locator);
    uv_close((uv_handle_t *)&dialer->timer, on_closed);
}
