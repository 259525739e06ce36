/*
 * The lightest sink that we can make for a relay over TCP. It checks each bundle where the kernel
 * put it. It prints "ready", then "connected", and one JSON object when it has all or on SIGTERM.
 *
 *     tcp_sink type=mtcp|stcp|tcpcl listen=IP:PORT
 */
#include <signal.h>
#include <sys/socket.h>

#include "base/memory.h"
#include "bench/support/tally.h"
#include "bench/support/wire.h"
#include "bench/support/words.h"

enum {
    BUNDLE_MAX = 2 << 20,
    READ_SIZE = 256 << 10,
    LARGE = 24 << 10,
    HEADER_MAX = 64,
    SEGMENT_HEADER_MIN = 18,
};

/* A message with no data is a keepalive. */
typedef struct message {
    size_t header_size, data_size; /* both 0 while the header is incomplete */
} message;

static struct {
    bench_framing framing;
    bench_tally tally;
    uint8_t in[2 * BUNDLE_MAX], transfer[BUNDLE_MAX], answers[2 * BUNDLE_MAX];
    size_t transfer_size, answers_size;
} it;

static volatile sig_atomic_t connection;

static void on_terminate(int number)
{
    (void)number;
    shutdown(connection, SHUT_RD);
}

static message mtcp_message(cw_span bytes)
{
    size_t small = bytes.data[0] & 31, width = small < 24 ? 0 : (size_t)1 << (small - 24);
    if (bytes.size <= width)
        return (message){0};
    size_t size = width ? 0 : small;
    for (size_t i = 1; i <= width; i++)
        size = size << 8 | bytes.data[i];
    return (message){1 + width, size};
}

static message tcpcl_message(cw_span bytes)
{
    if (bytes.data[0] == BENCH_KEEPALIVE)
        return (message){1, 0};
    if (bytes.data[0] != BENCH_XFER_SEGMENT)
        bench_die("TCPCL", "the peer sent something other than a segment");
    size_t size = SEGMENT_HEADER_MIN;
    if (bytes.size >= size && bytes.data[1] & BENCH_START)
        size += 4 + (size_t)cw_load_be32(bytes.data + 10);
    return bytes.size < size
               ? (message){0}
               : (message){size, cw_saturate_size(cw_load_be64(bytes.data + size - 8))};
}

static message next_message(cw_span bytes)
{
    if (it.framing == BENCH_STCP)
        return bytes.size < 4 ? (message){0} : (message){4, cw_load_be32(bytes.data)};
    if (!bytes.size)
        return (message){0};
    return it.framing == BENCH_MTCP ? mtcp_message(bytes) : tcpcl_message(bytes);
}

/* Acknowledges a segment. Returns the bundle if that was its last. */
static cw_span take_segment(const uint8_t *header, cw_span data)
{
    bool starts = header[1] & BENCH_START, ends = header[1] & BENCH_END;
    size_t before = starts ? 0 : it.transfer_size;
    it.transfer_size = before + data.size;
    if (it.transfer_size > sizeof it.transfer)
        bench_die("a bundle", "it is too large");

    uint8_t *answer = memcpy(it.answers + it.answers_size, header, 10);
    answer[0] = BENCH_XFER_ACK;
    cw_store_be64(answer + 10, it.transfer_size);
    it.answers_size += BENCH_ACK_SIZE;

    if (starts && ends)
        return data;
    memcpy(it.transfer + before, data.data, data.size);
    return (cw_span){it.transfer, ends ? it.transfer_size : 0};
}

/* Leaves the unfinished message in `rest`, and returns how much to read next. */
static size_t take_messages(cw_span *rest)
{
    for (;;) {
        message next = next_message(*rest);
        if (next.header_size > HEADER_MAX || next.data_size > BUNDLE_MAX)
            bench_die("a bundle", "it is too large");
        size_t size = next.header_size + next.data_size;
        /* Stopping just after a large bundle leaves little to move to the front. */
        if (!size || size > rest->size)
            return size > LARGE ? size - rest->size + HEADER_MAX : READ_SIZE;

        cw_span data = {rest->data + next.header_size, next.data_size};
        if (it.framing == BENCH_TCPCL && rest->data[0] == BENCH_XFER_SEGMENT)
            data = take_segment(rest->data, data);
        cw_bundle bundle;
        if (data.size)
            bench_tally_check(&it.tally, data, &bundle);
        *rest = cw_span_after(*rest, size);
    }
}

int main(int argc, char **argv)
{
    (void)argc;
    it.framing = bench_framing_word(argv);
    int listener = bench_listen(bench_word(argv, "listen"));
    bench_say("ready");
    connection = bench_accept(listener);
    if (it.framing == BENCH_TCPCL)
        bench_tcpcl_start(connection, "ipn:2.0", false);
    signal(SIGTERM, on_terminate);
    bench_say("connected");

    size_t held = 0, wanted = READ_SIZE;
    for (ssize_t count; !bench_tally_is_complete(&it.tally) &&
                        (count = recv(connection, it.in + held, wanted, 0)) > 0;) {
        cw_span rest = {it.in, held + (size_t)count};
        uint64_t before = it.tally.bundles;
        wanted = take_messages(&rest);
        if (it.tally.bundles > before)
            bench_tally_tick(&it.tally);
        bench_write(connection, (cw_span){it.answers, it.answers_size}, 0);
        it.answers_size = 0;
        if (rest.data != it.in)
            memmove(it.in, rest.data, rest.size);
        held = rest.size;
    }
    bench_tally_print(&it.tally, "");
    return EXIT_SUCCESS;
}
