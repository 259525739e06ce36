#include "cla/frame/inbox.h"

#include <inttypes.h>
#include <linux/sock_diag.h>
#include <stdalign.h>

#include "base/log.h"
#include "base/memory.h"

enum {
    SLOTS = 32,
    /* One call should bring no more than the cache holds until it is read. */
    BYTES_PER_CALL = 192 << 10,
    /* Any frame or coalesced run fits. The odd size keeps slots out of each other's cache sets. */
    SLOT_SIZE = 65536 + 1600,
    /* A flood must leave the loop time for its other work. */
    FRAMES_PER_TURN = 2 * CW_FRAME_BATCH_MAX,
};

/* Only the pages that frames reach take up memory. */
typedef struct cw_inbox_slots {
    struct mmsghdr messages[SLOTS];
    struct slot {
        struct iovec room;
        struct sockaddr_storage source;
        alignas(struct cmsghdr) uint8_t options[96];
    } slot[SLOTS];
    uint8_t bytes[SLOTS][SLOT_SIZE];
} cw_inbox_slots;

static void reset_slot(cw_inbox_slots *slots, int index)
{
    struct slot *slot = &slots->slot[index];
    slot->room = (struct iovec){slots->bytes[index], SLOT_SIZE};
    slots->messages[index].msg_hdr = (struct msghdr){
        .msg_name = &slot->source,
        .msg_namelen = sizeof slot->source,
        .msg_iov = &slot->room,
        .msg_iovlen = 1,
        .msg_control = slot->options,
        .msg_controllen = sizeof slot->options,
    };
}

static void deliver(cw_inbox *inbox, struct mmsghdr *message, cw_ticks now)
{
    cw_packet packet = {
        .frames = {message->msg_hdr.msg_iov->iov_base, message->msg_len},
        .stride = message->msg_len,
    };
    if (message->msg_len == 0 || (message->msg_hdr.msg_flags & MSG_TRUNC) ||
        !inbox->medium->ops->unwrap(inbox->medium, &message->msg_hdr, &packet)) {
        inbox->ignored++;
        return;
    }
    cw_span channel = {packet.channel, packet.channel_size};
    inbox->octets += packet.frames.size;
    for (cw_span rest = packet.frames; rest.size;) {
        cw_span frame = {rest.data, CW_MIN(packet.stride, rest.size)};
        rest = cw_span_after(rest, frame.size);
        inbox->frames++;
        inbox->framing->receive(inbox->framing->context, channel, frame, now);
    }
}

/* A read that fails has collected the socket's error, such as its interface going down. */
static void on_readable(void *context)
{
    cw_inbox *inbox = context;
    cw_ticks now = cw_ticks_now();
    uint64_t enough = inbox->frames + inbox->ignored + FRAMES_PER_TURN;
    struct mmsghdr *messages = inbox->slots->messages;
    int count, wanted;
    do {
        wanted = (int)CW_MIN(BYTES_PER_CALL / (messages[0].msg_len + 1) + 1, SLOTS);
        count = recvmmsg(cw_watch_descriptor(inbox->socket), messages, (unsigned)wanted, 0, NULL);
        for (int i = 0; i < count; i++) {
            deliver(inbox, &messages[i], now);
            reset_slot(inbox->slots, i);
        }
    } while (count == wanted && inbox->frames + inbox->ignored < enough);

    if (now - inbox->drops_read >= CW_SECOND)
        cw_inbox_count_drops(inbox);
}

static void enlarge_buffer(int descriptor, const cw_link_settings *settings)
{
    int wanted = (int)settings->receive_buffer, doubled = 0;
    if (cw_socket_set(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, wanted))
        return;
    cw_socket_set(descriptor, SOL_SOCKET, SO_RCVBUF, wanted);
    socklen_t size = sizeof doubled;
    if (getsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &doubled, &size) == 0 && doubled / 2 < wanted)
        cw_log_info("link %s: the receive buffer is only %s; for fast links run "
                    "`sysctl -w net.core.rmem_max=%d`",
                    settings->name, cw_format_size((uint64_t)doubled / 2).text, wanted);
}

bool cw_inbox_start(cw_inbox *inbox, uv_loop_t *loop, int descriptor, cw_error *error)
{
    inbox->socket = cw_watch_open(loop, descriptor, on_readable, inbox, error);
    if (!inbox->socket)
        return false;
    enlarge_buffer(descriptor, inbox->medium->settings);
    inbox->socket_drops = 0;
    inbox->slots = cw_resize(NULL, 1, sizeof *inbox->slots);
    inbox->slots->messages[0].msg_len = 0;
    for (int i = 0; i < SLOTS; i++)
        reset_slot(inbox->slots, i);
    cw_watch_wait_for(inbox->socket, UV_READABLE);
    return true;
}

void cw_inbox_stop(cw_inbox *inbox)
{
    cw_inbox_count_drops(inbox);
    cw_watch_close(&inbox->socket);
    free(inbox->slots);
    inbox->slots = NULL;
}

void cw_inbox_count_drops(cw_inbox *inbox)
{
    uint32_t facts[SK_MEMINFO_VARS];
    socklen_t size = sizeof facts;
    if (!inbox->socket ||
        getsockopt(cw_watch_descriptor(inbox->socket), SOL_SOCKET, SO_MEMINFO, facts, &size) < 0)
        return;
    uint32_t fresh = facts[SK_MEMINFO_DROPS] - inbox->socket_drops;
    inbox->socket_drops += fresh;
    inbox->kernel_drops += fresh;
    inbox->drops_read = cw_ticks_now();
    if (fresh)
        cw_log_warning("link %s: the kernel dropped %" PRIu32 " packets before they were read; "
                       "lower the sender's `rate`, or raise `receive_buffer` and net.core.rmem_max",
                       inbox->medium->settings->name, fresh);
}
