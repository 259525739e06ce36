#include "cla/frame/refusals.h"

#include <errno.h>

#include "base/memory.h"
#include "cla/fault.h"

enum {
    FIRST_CHECK_MS = 100,
    CHECK_MS = 1000,

    /* A host sends about one ICMP error a second, and a router takes three to give up on ARP. */
    PATIENT_CHECKS = 4,
};

struct cw_refusals {
    uv_timer_t timer;
    cw_frame_sender *sender;
    uint64_t frames;        /* how many had been sent at the last check */
    unsigned idle_checks;   /* in a row, at which nothing more had been sent */
    unsigned silent_checks; /* since the first frame that no refusal has followed */
    bool warned;
};

static void warn(cw_refusals *it, int cause)
{
    const cw_link_settings *settings = it->sender->driver->settings;
    if (!it->warned)
        cw_link_warn(settings, CW_FAULT_REFUSED,
                     "link %s: ICMP says that its datagrams to %s are refused (%s), so they do not "
                     "arrive; it goes on sending",
                     settings->name, cw_link_end_format(&settings->remote).text,
                     cause == ECONNREFUSED ? "port unreachable: nothing listens there"
                                           : strerror(cause));
    it->warned = true;
    it->silent_checks = 0;
}

static void on_check(uv_timer_t *timer)
{
    cw_refusals *it = CW_CONTAINER(timer, cw_refusals, timer);
    cw_frame_sender *sender = it->sender;
    cw_frame_driver *driver = sender->driver;
    bool has_sent = sender->frames != it->frames;
    it->frames = sender->frames;
    it->idle_checks = has_sent ? 0 : it->idle_checks + 1;
    if (sender->socket)
        driver->ops->collect_errors(driver, cw_watch_descriptor(sender->socket));

    if (driver->refusal) {
        warn(it, driver->refusal);
        driver->refusal = 0;
    } else if (it->warned && (has_sent || it->silent_checks) &&
               ++it->silent_checks > PATIENT_CHECKS) {
        cw_log_info("link %s: its datagrams are no longer refused", driver->settings->name);
        cw_link_fault_passed(driver->settings, CW_FAULT_REFUSED);
        it->warned = false;
    }
    if (it->idle_checks >= PATIENT_CHECKS) {
        uv_timer_stop(timer);
        sender->watched = false;
    }
}

cw_refusals *cw_refusals_open(uv_loop_t *loop, cw_frame_sender *sender)
{
    cw_refusals *it = CW_NEW(cw_refusals);
    it->sender = sender;
    uv_timer_init(loop, &it->timer);
    return it;
}

void cw_refusals_expect(cw_refusals *refusals)
{
    refusals->sender->watched = true;
    refusals->idle_checks = 0;
    uv_timer_start(&refusals->timer, on_check, FIRST_CHECK_MS, CHECK_MS);
}

static void on_closed(uv_handle_t *timer)
{
    free(CW_CONTAINER(timer, cw_refusals, timer));
}

void cw_refusals_close(cw_refusals *refusals)
{
    if (refusals)
        uv_close((uv_handle_t *)&refusals->timer, on_closed);
}
