/*
 * The lightest source that we can make for a relay over TCP. Small bundles leave many to a write,
 * and the body of a large one is never copied. It prints "ready", and at its end one JSON object.
 *
 *     tcp_source type=mtcp|stcp|tcpcl remote=IP:PORT from=EID to=EID [nodes=N] size=BYTES|mixed
 *                count=N|for=TIME [rate=RATE]
 */
#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <unistd.h>

#include "bench/support/tally.h"
#include "bench/support/wire.h"
#include "bench/support/words.h"

enum {
    BATCH = 128 << 10,
    PACED_BATCH = 8 << 10,
    LARGE = 24 << 10,
    SEGMENT_HEADER = 22,
    MTCP_LENGTH_32 = 0x5a,
};

static struct {
    bench_framing framing;
    int socket, pattern_file;
    const uint8_t *pattern;
    uint64_t segment_mru, acknowledged;
    uint8_t out[2 * BATCH], answers[64 << 10];
    size_t out_size, answers_size;
} it;

static void append(cw_span bytes)
{
    memcpy(it.out + it.out_size, bytes.data, bytes.size);
    it.out_size += bytes.size;
}

static void flush(int flags)
{
    bench_write(it.socket, (cw_span){it.out, it.out_size}, flags);
    it.out_size = 0;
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

static void send_in_place(cw_span body)
{
    flush(MSG_MORE);
    off_t at = body.data - it.pattern, end = at + (off_t)body.size;
    while (at < end)
        if (sendfile(it.socket, it.pattern_file, &at, (size_t)(end - at)) <= 0)
            bench_die("sendfile", strerror(errno));
}

static void add_bundle(bench_load *load, bool is_last)
{
    bench_bundle bundle;
    uint64_t sequence = load->made;
    bench_load_next(load, &bundle, sequence, is_last);
    const cw_chain *bytes = &bundle.outgoing.bytes;
    append_header(sequence, bytes->size);
    for (const cw_span *part = bytes->parts; part < bytes->parts + bytes->count; part++)
        (part->size < LARGE ? append : send_in_place)(*part);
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

static void share_pattern(void)
{
    cw_span pattern = bench_pattern(0);
    it.pattern = pattern.data;
    it.pattern_file = memfd_create("pattern", 0);
    if (write(it.pattern_file, pattern.data, pattern.size) != (ssize_t)pattern.size)
        bench_die("memfd", strerror(errno));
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
        flush(0);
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
    signal(SIGPIPE, SIG_IGN);
    bench_load_from_words(&load, argv);
    share_pattern();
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
