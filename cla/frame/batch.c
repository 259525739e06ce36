#include "cla/frame/batch.h"

#include <errno.h>
#include <netinet/udp.h>
#include <stdalign.h>
#include <string.h>

#include "base/memory.h"

/* A run is the frames that share one UDP_SEGMENT message. These are the kernel's limits on it. */
enum {
    RUN_FRAMES = 64,
    RUN_OCTETS = 65507,
    RUNS = CW_FRAME_BATCH_MAX / RUN_FRAMES,
};

typedef struct segment_option {
    alignas(struct cmsghdr) uint8_t bytes[CMSG_SPACE(sizeof(uint16_t))];
} segment_option;

void cw_frame_batch_init(cw_frame_batch *batch, size_t largest_frame)
{
    size_t run = CW_MAX(CW_MIN(RUN_OCTETS / largest_frame, (size_t)RUN_FRAMES), (size_t)1);
    *batch = (cw_frame_batch){.capacity = RUNS * run};
    batch->bytes = cw_resize(NULL, batch->capacity, largest_frame);
}

void cw_frame_batch_free(cw_frame_batch *batch)
{
    free(batch->bytes);
}

static size_t octets_between(const cw_frame_batch *batch, size_t first, size_t end)
{
    return batch->start[end] - batch->start[first];
}

/* A run's frames are of one size, except that the last may be shorter. */
static size_t end_of_run(const cw_frame_batch *batch, size_t first)
{
    size_t stride = octets_between(batch, first, first + 1);
    size_t limit = CW_MIN(batch->count, first + RUN_FRAMES);
    for (size_t end = first + 1; end < limit; end++) {
        size_t size = octets_between(batch, end, end + 1);
        if (size > stride || octets_between(batch, first, end + 1) > RUN_OCTETS)
            return end;
        if (size < stride)
            return end + 1;
    }
    return limit;
}

static void ask_to_segment(struct msghdr *message, segment_option *option, uint16_t stride)
{
    *option = (segment_option){0};
    message->msg_control = option;
    message->msg_controllen = sizeof *option;
    struct cmsghdr *header = message->msg_control;
    header->cmsg_level = SOL_UDP;
    header->cmsg_type = UDP_SEGMENT;
    header->cmsg_len = CMSG_LEN(sizeof stride);
    memcpy(CMSG_DATA(header), &stride, sizeof stride);
}

int cw_frame_batch_send(cw_frame_batch *batch, int descriptor, void *to, socklen_t to_size,
                        bool segment)
{
    struct mmsghdr messages[CW_FRAME_BATCH_MAX];
    struct {
        struct iovec bytes;
        segment_option option;
        size_t end;
    } runs[CW_FRAME_BATCH_MAX];

    unsigned count = 0;
    for (size_t first = batch->sent; first < batch->count; first = runs[count++].end) {
        size_t end = runs[count].end = segment ? end_of_run(batch, first) : first + 1;
        runs[count].bytes =
            (struct iovec){batch->bytes + batch->start[first], octets_between(batch, first, end)};
        messages[count].msg_hdr = (struct msghdr){
            .msg_name = to, .msg_namelen = to_size, .msg_iov = &runs[count].bytes, .msg_iovlen = 1};
        if (end - first > 1)
            ask_to_segment(&messages[count].msg_hdr, &runs[count].option,
                           (uint16_t)octets_between(batch, first, first + 1));
    }
    int sent = count ? sendmmsg(descriptor, messages, count, 0) : 0;
    if (sent > 0)
        batch->sent = runs[sent - 1].end; // NOLINT(clang-analyzer-core.uninitialized.Assign)
    return sent < 0 ? errno : 0;
}
