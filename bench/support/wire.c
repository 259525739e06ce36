#include "bench/support/wire.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/socket.h>

#include "base/address.h"
#include "bench/support/words.h"

enum {
    MRU = 2 << 20,
    INIT_FIXED_SIZE = 21, /* up to the node ID */
};

bench_framing bench_framing_word(char **argv)
{
    static const char *const names[] = {"mtcp", "stcp", "tcpcl"};
    const char *type = bench_word(argv, "type");
    for (bench_framing each = BENCH_MTCP; type && each <= BENCH_TCPCL; each++)
        if (strcmp(type, names[each]) == 0)
            return each;
    bench_die("type=", "expected mtcp, stcp or tcpcl");
}

static int open_socket(const char *text, struct sockaddr_storage *address)
{
    cw_address parsed;
    if (!text || !cw_address_parse(text, 0, &parsed, NULL) || !cw_address_literal(&parsed, address))
        bench_die("listen= or remote=", "expected IP:PORT");
    int opened = socket(address->ss_family, SOCK_STREAM, 0), on = 1;
    if (opened < 0)
        bench_die("socket", strerror(errno));
    setsockopt(opened, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    setsockopt(opened, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    /* BBR, where it is the default, spends a timer on each packet to pace a loopback. */
    setsockopt(opened, IPPROTO_TCP, TCP_CONGESTION, "reno", sizeof "reno" - 1);
    return opened;
}

int bench_listen(const char *address)
{
    struct sockaddr_storage local;
    int listener = open_socket(address, &local);
    if (bind(listener, (struct sockaddr *)&local, sizeof local) != 0 || listen(listener, 1) != 0)
        bench_die(address, strerror(errno));
    return listener;
}

int bench_accept(int listener)
{
    int accepted = accept(listener, NULL, NULL);
    if (accepted < 0)
        bench_die("accept", strerror(errno));
    return accepted;
}

int bench_dial(const char *address)
{
    struct sockaddr_storage remote;
    int dialled = open_socket(address, &remote);
    if (connect(dialled, (struct sockaddr *)&remote, sizeof remote) != 0)
        bench_die(address, strerror(errno));
    return dialled;
}

void bench_write(int socket, cw_span bytes, int flags)
{
    while (bytes.size) {
        ssize_t count = send(socket, bytes.data, bytes.size, flags | MSG_NOSIGNAL);
        if (count < 0)
            bench_die("send", strerror(errno));
        bytes = cw_span_after(bytes, (size_t)count);
    }
}

static const uint8_t *take(int socket, size_t size)
{
    static uint8_t bytes[1024];
    if (size > sizeof bytes || (size && recv(socket, bytes, size, MSG_WAITALL) != (ssize_t)size))
        bench_die("TCPCL", "the peer set up no session");
    return bytes;
}

static void write_init(int socket, const char *node)
{
    uint8_t fixed[INIT_FIXED_SIZE] = {BENCH_SESS_INIT};
    cw_store_be64(fixed + 3, MRU);
    cw_store_be64(fixed + 11, MRU);
    cw_store_be16(fixed + 19, (uint16_t)strlen(node));
    bench_write(socket, (cw_span){fixed, sizeof fixed}, MSG_MORE);
    bench_write(socket, (cw_span){(const uint8_t *)node, strlen(node)}, MSG_MORE);
    bench_write(socket, (cw_span){(const uint8_t[4]){0}, 4}, 0);
}

uint64_t bench_tcpcl_start(int socket, const char *node, bool dialled)
{
    static const uint8_t contact[] = {'d', 't', 'n', '!', 4, 0};
    bench_write(socket, (cw_span){contact, sizeof contact}, 0);
    if (memcmp(take(socket, sizeof contact), contact, sizeof contact - 1) != 0)
        bench_die("TCPCL", "the peer does not speak version 4");
    if (dialled)
        write_init(socket, node);

    const uint8_t *fixed = take(socket, INIT_FIXED_SIZE);
    if (fixed[0] != BENCH_SESS_INIT)
        bench_die("TCPCL", "the peer sent no SESS_INIT");
    uint64_t segment_mru = cw_load_be64(fixed + 3);
    take(socket, cw_load_be16(fixed + 19));
    take(socket, cw_load_be32(take(socket, 4)));
    if (!dialled)
        write_init(socket, node);
    return segment_mru;
}

void bench_say(const char *line)
{
    puts(line);
    fflush(stdout);
}
