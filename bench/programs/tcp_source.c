/*
 * The lightest source that we can make for a relay over TCP. Many bundles leave in each write, and
 * only the kernel copies a large one. It prints "ready", and at its end one JSON object.
 *
 *     tcp_source type=mtcp|stcp|tcpcl remote=IP:PORT from=EID to=EID [nodes=N] size=BYTES|mixed
 *                count=N|for=TIME [rate=RATE]
 */
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "bench/support/tally.h"
#include "bench/support/wire.h"
#include "bench/support/words.h"

enum {
    BATCH = 512 << 10,
    PACED_BATCH = 8 << 10,
    LARGE = 4 << 10,
    PARTS_MAX = 2 * (BATCH / LARGE + 2),
    SEGMENT_HEADER = 22,
    MTCP_LENGTH_32 = 0x5a,
};

static struct {
    bench_framing framing;
    int socket;
    uint64_t segment_mru, acknowledged;
    uint8_t out[2 * BATCH], answers[64 << 10];
    size_t out_size, answers_size;
    struct iovec parts[PARTS_MAX]; /* runs of `out`, with a large body between each two */
    size_t part_count, listed;     /* `listed` bytes of `out` are in those parts */
} it;

static void append(cw_span bytes)
{
    memcpy(it.out + it.out_size, bytes.data, bytes.size);
    it.out_size += bytes.size;
}

static void add_part(cw_span bytes)
{
    it.parts[it.part_count++] = (struct iovec){(void *)bytes.data, bytes.size};
}

static void end_run(void)
{
    add_part((cw_span){it.out + it.listed, it.out_size - it.listed});
    it.listed = it.out_size;
}

static void append_in_place(cw_span body)
{
    end_run();
    add_part(body);
}

static void flush(void)
{
    end_run();
    for (struct iovec *part = it.parts, *end = part + it.part_count; part < end;) {
        struct msghdr message = {.msg_iov = part, .msg_iovlen = (size_t)(end - part)};
        ssize_t count = sendmsg(it.socket, &message, MSG_NOSIGNAL);
        if (count < 0)
            bench_die("sendmsg", strerror(errno));
        size_t rest = (size_t)count;
        for (; part < end && rest >= part->iov_len; part++)
            rest -= part->iov_len;
        if (part < end)
            *part = (struct iovec){(uint8_t *)part->iov_base + rest, part->iov_len - rest};
    }
    it.out_size = it.listed = it.part_count = 0;
}

static void append_header(uint64_t transfer, size_t size)
{
    uint8_t header[SEGMENT_HEADER] = {BENCH_XFER_SEGMENT, BENCH_START | BENCH_END};
    if (it.framing == BENCH_TCPCL) {
        if (size > it.segment_mru)
            bench_die("size", "a bundle must fit the peer's segment MRU");
        cw_store_be64(header + 2, transfer);
        cw_store_be64(header + 14, size);
        append((cw_span){header, sizeof header});
    } else {
        header[0] = MTCP_LENGTH_32;
        cw_store_be32(header + 1, (uint32_t)size);
        append(cw_span_after((cw_span){header, 5}, it.framing == BENCH_STCP));
    }
}

static void add_bundle(bench_load *load, bool is_last)
{
    bench_bundle bundle;
    uint64_t sequence = load->made;
    bench_load_next(load, &bundle, sequence, is_last);
    const cw_chain *bytes = &bundle.outgoing.bytes;
    append_header(sequence, bytes->size);
    for (const cw_span *part = bytes->parts; part < bytes->parts + bytes->count; part++)
        (part->size < LARGE ? append : append_in_place)(*part);
}

static void read_answers(int flags)
{
    ssize_t count =
        recv(it.socket, it.answers + it.answers_size, sizeof it.answers - it.answers_size, flags);
    if (count == 0 || (count < 0 && errno != EAGAIN))
        bench_die("TCPCL", "the peer closed the connection");
    cw_span rest = {it.answers, it.answers_size + (size_t)CW_MAX(count, 0)};
    while (rest.size && (rest.data[0] != BENCH_XFER_ACK || rest.size >= BENCH_ACK_SIZE)) {
        bool is_ack = rest.data[0] == BENCH_XFER_ACK;
        if (!is_ack && rest.data[0] != BENCH_KEEPALIVE)
            bench_die("TCPCL", "the peer refused a bundle or ended the session");
        it.acknowledged += is_ack;
        rest = cw_span_after(rest, is_ack ? BENCH_ACK_SIZE : 1);
    }
    memmove(it.answers, rest.data, it.answers_size = rest.size);
}

static bench_tally send_all(bench_load *load, uint64_t count, cw_duration duration, uint64_t rate)
{
    size_t batch = rate == CW_RATE_UNLIMITED ? BATCH : PACED_BATCH;
    bench_tally tally = {0};
    bench_tally_tick(&tally);
    for (bool is_last = false; !is_last;) {
        for (uint64_t end = load->payload_bytes + batch;
             !is_last && load->payload_bytes < end && it.out_size < batch;) {
            is_last = load->made + 1 >= count || tally.last - tally.first >= duration;
            add_bundle(load, is_last);
        }
        flush();
        if (it.framing == BENCH_TCPCL)
            read_answers(MSG_DONTWAIT);
        bench_tally_tick(&tally);
        double early = (double)load->payload_bytes * 8 * CW_SECOND / (double)rate -
                       (double)(tally.last - tally.first);
        if (early >= 1)
            usleep((useconds_t)early);
    }
    while (it.framing == BENCH_TCPCL && it.acknowledged < load->made)
        read_answers(0);
    bench_tally_tick(&tally);
    tally.bundles = load->made;
    tally.payload_bytes = load->payload_bytes;
    return tally;
}

int main(int argc, char **argv)
{
    (void)argc;
    static bench_load load;
    bench_load_from_words(&load, argv);
    it.framing = bench_framing_word(argv);
    it.socket = bench_dial(bench_word(argv, "remote"));
    if (it.framing == BENCH_TCPCL)
        it.segment_mru = bench_tcpcl_start(it.socket, "ipn:3.0", true);
    bench_say("ready");

    bench_tally tally = send_all(&load, bench_size(argv, "count", UINT64_MAX),
                                 bench_duration(argv, "for", CW_NEVER), bench_rate(argv, "rate"));
    bench_tally_print(&tally, "");
    return EXIT_SUCCESS;
}
