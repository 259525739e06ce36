#include "gateway/cli/stream/datagram_sink.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <time.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/units.h"
#include "gateway/cli/command.h"
#include "gateway/cli/stream/udp.h"

enum {
    LIMIT_V4 = 65507,
    LIMIT_V6 = 65527,
    HEADERS = 42, /* These are those of Ethernet, IPv4 and UDP. */
    REMOTE_RATE = 100000000,
    REFUSAL_WAIT_MS = 4000, /* An absent neighbor is reported after three seconds. */

    /* This is half of Linux's default receive buffer. */
    READER_ROOM = 104 << 10,
    KERNEL_OVERHEAD = 1024,
};
#define LONGEST_BURST CW_MILLISECOND
#define SHORTEST_PAUSE (CW_MILLISECOND / 10)
#define LONGEST_PAUSE (100 * CW_MILLISECOND)
#define LOOK_EVERY CW_SECOND
#define REMOTE_RETRY (2 * CW_SECOND) /* Linux sends a host only one refusal a second. */

struct cw_datagram_sink {
    int descriptor;
    struct sockaddr_storage address;
    cw_address_text name;
    uint64_t rate; /* It is 0 for no pace. */
    cw_ticks due;
    bool lost;

    bool local;
    cw_udp_backlog reader; /* Its bytes include all that may have been added since the last look. */
    cw_ticks looked;
};

static void pause_for(cw_duration duration)
{
    struct timespec time = cw_to_timespec(duration);
    nanosleep(&time, NULL);
}

static void keep_pace(cw_datagram_sink *sink, size_t size)
{
    cw_ticks now = cw_ticks_now();
    if (sink->due > now)
        pause_for(sink->due - now);
    sink->due = CW_MAX(sink->due, now - LONGEST_BURST) +
                (cw_duration)((size + HEADERS) * 8 * CW_SECOND / sink->rate);
}

static void look_at_reader(cw_datagram_sink *sink)
{
    cw_udp_backlog reader = cw_udp_backlog_at(&sink->address);
    if (reader.drops > sink->reader.drops) {
        cw_complain("datagrams lost in the receive buffer of %s: %" PRIu64 "; give a lower --rate",
                    sink->name.text, reader.drops - sink->reader.drops);
        sink->lost = true;
    }
    sink->reader = reader;
    sink->looked = cw_ticks_now();
}

static void await_reader(cw_datagram_sink *sink, size_t size)
{
    /* The kernel may round a datagram's memory up to a power of two. */
    uint64_t cost = 2 * size + KERNEL_OVERHEAD;
    if (sink->reader.bytes + cost > READER_ROOM || cw_ticks_now() - sink->looked > LOOK_EVERY)
        look_at_reader(sink);
    for (cw_duration pause = SHORTEST_PAUSE;
         sink->reader.bytes && sink->reader.bytes + cost > READER_ROOM;
         pause = CW_MIN(2 * pause, LONGEST_PAUSE)) {
        pause_for(pause);
        look_at_reader(sink);
    }
    sink->reader.bytes += cost;
}

/*
 * Returns 0, or why the datagram did not go. This machine's own refusal is known at once. Another's
 * comes later, so a datagram to one that has been refusing gets the time to be `doubted`.
 */
static int attempt(cw_datagram_sink *sink, cw_span datagram, bool doubted)
{
    int cause = 0;
    if (send(sink->descriptor, datagram.data, datagram.size, 0) < 0)
        return errno;
    if (doubted && !sink->local)
        poll(&(struct pollfd){.fd = sink->descriptor}, 1, REFUSAL_WAIT_MS);
    if (doubted || sink->local)
        getsockopt(sink->descriptor, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause});
    return cause;
}

static bool may_pass(int cause)
{
    return cause == ECONNREFUSED || cause == EHOSTUNREACH || cause == ENETUNREACH ||
           cause == ENETDOWN || cause == ENOBUFS || cause == EINTR;
}

bool cw_datagram_sink_send(cw_datagram_sink *sink, cw_span datagram, cw_error *error)
{
    if (sink->rate)
        keep_pace(sink, datagram.size);
    if (sink->local)
        await_reader(sink, datagram.size);
    bool told = false;
    for (int cause; (cause = attempt(sink, datagram, told)); told = true) {
        if (!may_pass(cause))
            return cw_fail(error, "cannot send to %s: %s", sink->name.text, strerror(cause));
        if (!told)
            cw_complain("cannot send to %s: %s; %sthe bundles wait", sink->name.text,
                        strerror(cause), sink->local ? "" : "earlier datagrams may be lost, and ");
        sink->lost |= !sink->local;
        pause_for(sink->local ? LONGEST_PAUSE : REMOTE_RETRY);
    }
    return true;
}

size_t cw_datagram_sink_limit(const cw_datagram_sink *sink)
{
    return sink->address.ss_family == AF_INET ? LIMIT_V4 : LIMIT_V6;
}

static bool connect_socket(cw_datagram_sink *sink)
{
    const struct sockaddr *address = (const struct sockaddr *)&sink->address;
    sink->descriptor = socket(address->sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (sink->descriptor < 0)
        return false;
    if (connect(sink->descriptor, address, sizeof sink->address) == 0) {
        sink->local = !cw_udp_is_group(&sink->address) && cw_udp_is_local(&sink->address);
        return true;
    }
    /* A broadcast address is refused until it is asked for. */
    return errno == EACCES && cw_socket_set(sink->descriptor, SOL_SOCKET, SO_BROADCAST, 1) &&
           connect(sink->descriptor, address, sizeof sink->address) == 0;
}

cw_datagram_sink *cw_datagram_sink_open(const cw_address *address, uint64_t rate, cw_error *error)
{
    struct sockaddr_storage found;
    if (!cw_udp_resolve(address, &found, error))
        return NULL;
    cw_datagram_sink *sink = CW_NEW(cw_datagram_sink);
    sink->name = cw_address_format(address);
    sink->address = found;
    if (!connect_socket(sink)) {
        cw_error_set(error, "cannot send to %s: %s", sink->name.text, strerror(errno));
        cw_datagram_sink_close(sink);
        return NULL;
    }
    sink->rate = rate || sink->local ? rate : REMOTE_RATE;
    sink->reader = cw_udp_backlog_at(&sink->address);
    return sink;
}

bool cw_datagram_sink_close(cw_datagram_sink *sink)
{
    if (!sink)
        return true;
    if (sink->local)
        look_at_reader(sink);
    bool complete = !sink->lost;
    if (sink->descriptor >= 0)
        close(sink->descriptor);
    free(sink);
    return complete;
}
