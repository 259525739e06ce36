#include "gateway/cli/stream/datagram_source.h"

#include <inttypes.h>
#include <linux/filter.h>
#include <linux/sock_diag.h>
#include <unistd.h>

#include "base/memory.h"
#include "gateway/cli/command.h"
#include "gateway/cli/stream/udp.h"

enum {
    RECEIVE_BUFFER = 16 << 20
};

typedef struct datagram_source {
    cw_stream_source source;
    uint32_t drops;     /* The kernel had counted so many at the last check. */
    uint64_t too_large; /* These have come since the last check. */
    bool stopped;
    uint8_t datagram[1 << 16];
} datagram_source;

static cw_stream_step next(cw_stream_source *source, cw_span *record)
{
    datagram_source *it = CW_CONTAINER(source, datagram_source, source);
    for (;; it->too_large++) {
        ssize_t size = recv(source->descriptor, it->datagram, sizeof it->datagram, MSG_DONTWAIT);
        if (size < 0)
            return it->stopped ? CW_STREAM_END : CW_STREAM_IDLE;
        *record = (cw_span){it->datagram, (size_t)size};
        if (record->size <= source->limit)
            return CW_STREAM_RECORD;
    }
}

static void check(cw_stream_source *source)
{
    datagram_source *it = CW_CONTAINER(source, datagram_source, source);
    uint32_t counts[SK_MEMINFO_VARS];
    socklen_t size = sizeof counts;
    if (!it->stopped &&
        getsockopt(source->descriptor, SOL_SOCKET, SO_MEMINFO, counts, &size) == 0 &&
        counts[SK_MEMINFO_DROPS] != it->drops) {
        cw_complain("datagrams lost, since the gateway did not take them in time: %" PRIu32,
                    counts[SK_MEMINFO_DROPS] - it->drops);
        it->drops = counts[SK_MEMINFO_DROPS];
        source->lost = true;
    }
    if (it->too_large) {
        cw_complain("datagrams lost, since they are too large for max_bundle_size: %" PRIu64,
                    it->too_large);
        it->too_large = 0;
        source->lost = true;
    }
}

/* A filter that passes nothing keeps new datagrams out, and leaves those that have come. */
static void stop(cw_stream_source *source)
{
    struct sock_filter pass_nothing = BPF_STMT(BPF_RET | BPF_K, 0);
    struct sock_fprog filter = {1, &pass_nothing};
    check(source);
    setsockopt(source->descriptor, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter);
    CW_CONTAINER(source, datagram_source, source)->stopped = true;
}

static bool close_source(cw_stream_source *source)
{
    uint64_t unread = 0;
    stop(source);
    for (cw_span record; next(source, &record) == CW_STREAM_RECORD;)
        unread++;
    check(source);
    if (unread)
        cw_complain("datagrams lost, since they were still waiting for the gateway: %" PRIu64,
                    unread);
    bool complete = !source->lost && !unread;
    close(source->descriptor);
    free(CW_CONTAINER(source, datagram_source, source));
    return complete;
}

cw_stream_source *cw_datagram_source_open(const cw_address *address, cw_error *error)
{
    struct sockaddr_storage local;
    int descriptor = -1, room = RECEIVE_BUFFER;
    if (!cw_udp_resolve(address, &local, error))
        return NULL;
    if (cw_udp_listen(&local, 0, false, &descriptor, error) != CW_SOCKET_OPEN) {
        /* The advice that follows is about a link's settings. */
        error->message[strcspn(error->message, ";")] = '\0';
        if (descriptor >= 0)
            close(descriptor);
        return NULL;
    }
    if (setsockopt(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof room) != 0)
        setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &room, sizeof room);
    datagram_source *it = CW_NEW(datagram_source);
    it->source = (cw_stream_source){descriptor,   "datagram",     .next = next,
                                    .stop = stop, .check = check, .close = close_source};
    return &it->source;
}
