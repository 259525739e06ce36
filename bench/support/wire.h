/* Blocking TCP for the benchmarks' own ends, which share no code with the links that they drive. */
#pragma once

#include "base/span.h"

typedef enum bench_framing {
    BENCH_MTCP,
    BENCH_STCP,
    BENCH_TCPCL
} bench_framing;

/* These are from RFC 9174. */
enum {
    BENCH_XFER_SEGMENT = 1,
    BENCH_XFER_ACK = 2,
    BENCH_KEEPALIVE = 4,
    BENCH_SESS_INIT = 7,
    BENCH_END = 1,
    BENCH_START = 2,
    BENCH_ACK_SIZE = 18,
};

/* Reads the word type=mtcp|stcp|tcpcl. */
bench_framing bench_framing_word(char **argv);

/* Each returns a socket. An address is IP:PORT. */
int bench_listen(const char *address);
int bench_accept(int listener);
int bench_dial(const char *address);

void bench_write(int socket, cw_span bytes, int flags);

/* Sets up a TCPCLv4 session without TLS, keepalives or extensions. Returns the peer's segment MRU.
 */
uint64_t bench_tcpcl_start(int socket, const char *node, bool dialled);

/* Prints a line that the driver waits for. */
void bench_say(const char *line);
