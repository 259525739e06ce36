#include "cla/frame/receiver.h"

#include <inttypes.h>
#include <linux/sock_diag.h>
#include <stdalign.h>

#include "base/log.h"
#include "base/memory.h"
#include "cla/fault.h"

enum {
    SLOTS = 32,
    /* One call should read no more than the processor's cache can hold. */
    BYTES_PER_CALL = 192 << 10,
    /* Any frame or coalesced run fits. The odd size keeps slots out of each other's cache sets. */
    SLOT_SIZE = 65536 + 1600,
    /* A flood must leave the loop time for its other work. */
    FRAMES_PER_TURN = 2 * CW_FRAME_BATCH_MAX,

    /* This much buffer holds what comes in a rest at 100 Gbit/s, three times over. */
    BUFFER_FOR_RESTS = 8 << 20,
    PACKETS_WORTH_A_REST = 4,
};

/*
 * Waking the reader can cost the kernel as much as delivering a packet. So while packets come thick
 * and fast, an alarm takes the place of the socket's own event.
 */
#define REST (CW_MILLISECOND / 5)

/* These are the buffers for recvmmsg. Only the pages that frames reach take up memory. */
typedef struct cw_frame_receiver_slots {
    struct mmsghdr messages[SLOTS];
    struct slot {
        struct iovec room;
        struct sockaddr_storage source;
        alignas(struct cmsghdr) uint8_t options[96];
    } slot[SLOTS];
    uint8_t bytes[SLOTS][SLOT_SIZE];
} cw_frame_receiver_slots;

static void reset_slot(cw_frame_receiver_slots *slots, int index)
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

static void deliver(cw_frame_receiver *receiver, struct mmsghdr *message, cw_ticks now)
{
    cw_packet packet = {
        .frames = {message->msg_hdr.msg_iov->iov_base, message->msg_len},
        .stride = message->msg_len,
    };
    if (message->msg_len == 0 || (message->msg_hdr.msg_flags & MSG_TRUNC) ||
        !receiver->driver->ops->decapsulate(receiver->driver, &message->msg_hdr, &packet)) {
        receiver->ignored++;
        return;
    }
    cw_span channel = {packet.channel, packet.channel_size};
    receiver->octets += packet.frames.size;
    for (cw_span rest = packet.frames; rest.size;) {
        cw_span frame = {rest.data, CW_MIN(packet.stride, rest.size)};
        rest = cw_span_after(rest, frame.size);
        receiver->frames++;
        receiver->framing->receive(receiver->framing->context, channel, frame, now);
    }
}

static void wait_for_more(cw_frame_receiver *receiver, bool may_rest, size_t packets, cw_ticks now)
{
    if (now - receiver->counted_since > REST) {
        receiver->counted_since = now;
        receiver->recent_packets = 0;
    }
    receiver->recent_packets += packets;
    bool rests = may_rest && receiver->alarm && receiver->recent_packets >= PACKETS_WORTH_A_REST;
    cw_watch_wait_for(receiver->socket, rests ? 0 : UV_READABLE);
    if (rests)
        cw_watch_set_alarm(receiver->alarm, cw_ticks_now() + REST);
}

/*
 * A failed read needs no handling: it clears the socket's error, such as that its interface went
 * down.
 */
static void on_readable(void *context)
{
    cw_frame_receiver *receiver = context;
    cw_ticks now = cw_ticks_now();
    uint64_t before = receiver->frames + receiver->ignored, frames;
    size_t packets = 0;
    struct mmsghdr *messages = receiver->slots->messages;
    int count, wanted;
    do {
        wanted = (int)CW_MIN(BYTES_PER_CALL / (messages[0].msg_len + 1) + 1, SLOTS);
        count =
            recvmmsg(cw_watch_descriptor(receiver->socket), messages, (unsigned)wanted, 0, NULL);
        for (int i = 0; i < count; i++, packets++) {
            deliver(receiver, &messages[i], now);
            reset_slot(receiver->slots, i);
        }
        frames = receiver->frames + receiver->ignored - before;
    } while (count == wanted && frames < FRAMES_PER_TURN);

    /* Coalesced frames cause few wakes, and during a rest they would fall out of the cache. */
    wait_for_more(receiver, count < wanted && frames == packets, packets, now);

    if (now - receiver->drops_read >= CW_SECOND)
        cw_frame_receiver_count_drops(receiver);
}

/* Returns the size that the buffer then has. */
static int enlarge_buffer(int descriptor, const cw_link_settings *settings)
{
    int wanted = (int)settings->receive_buffer, doubled = 0;
    if (cw_socket_set(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, wanted))
        return wanted;
    cw_socket_set(descriptor, SOL_SOCKET, SO_RCVBUF, wanted);
    socklen_t size = sizeof doubled;
    if (getsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &doubled, &size) == 0 && doubled / 2 < wanted)
        cw_log_info("link %s: the receive buffer is only %s; for fast links run "
                    "`sysctl -w net.core.rmem_max=%d`",
                    settings->name, cw_format_size((uint64_t)doubled / 2).text, wanted);
    return doubled / 2;
}

bool cw_frame_receiver_start(cw_frame_receiver *receiver, uv_loop_t *loop, int descriptor,
                             cw_error *error)
{
    receiver->socket = cw_watch_open(loop, descriptor, on_readable, receiver, error);
    if (!receiver->socket)
        return false;
    if (enlarge_buffer(descriptor, receiver->driver->settings) >= BUFFER_FOR_RESTS)
        receiver->alarm = cw_watch_open_alarm(loop, on_readable, receiver, NULL);
    receiver->socket_drops = 0;
    receiver->slots = cw_resize(NULL, 1, sizeof *receiver->slots);
    receiver->slots->messages[0].msg_len = 0;
    for (int i = 0; i < SLOTS; i++)
        reset_slot(receiver->slots, i);
    cw_watch_wait_for(receiver->socket, UV_READABLE);
    return true;
}

void cw_frame_receiver_stop(cw_frame_receiver *receiver)
{
    cw_frame_receiver_count_drops(receiver);
    cw_watch_close(&receiver->socket);
    cw_watch_close(&receiver->alarm);
    free(receiver->slots);
    receiver->slots = NULL;
}

void cw_frame_receiver_count_drops(cw_frame_receiver *receiver)
{
    uint32_t facts[SK_MEMINFO_VARS] = {0}; /* qemu-user fills in only the first. */
    socklen_t size = sizeof facts;
    if (!receiver->socket ||
        getsockopt(cw_watch_descriptor(receiver->socket), SOL_SOCKET, SO_MEMINFO, facts, &size) < 0)
        return;
    uint32_t fresh = facts[SK_MEMINFO_DROPS] - receiver->socket_drops;
    receiver->socket_drops += fresh;
    receiver->kernel_drops += fresh;
    receiver->drops_read = cw_ticks_now();
    if (fresh)
        cw_link_warn(receiver->driver->settings, CW_FAULT_OVERRUN,
                     "link %s: the kernel dropped %" PRIu32 " packets before they were read, "
                     "so their frames are lost; lower the sender's `rate`, or raise "
                     "`receive_buffer` and net.core.rmem_max",
                     receiver->driver->settings->name, fresh);
}
