/*
 * The limit for a relay over TCP: it copies bytes between two connections, and looks at none.
 *
 *     tcp_copy listen=IP:PORT remote=IP:PORT
 */
#include <pthread.h>
#include <unistd.h>

#include "base/memory.h"
#include "bench/support/wire.h"
#include "bench/support/words.h"

enum {
    BUFFER_SIZE = 256 << 10
};

typedef struct direction {
    int from, to;
} direction;

static void *copy(void *context)
{
    const direction *way = context;
    uint8_t *buffer = cw_alloc(BUFFER_SIZE);
    for (ssize_t count; (count = read(way->from, buffer, BUFFER_SIZE)) > 0;)
        bench_write(way->to, (cw_span){buffer, (size_t)count}, 0);
    free(buffer);
    return NULL;
}

int main(int argc, char **argv)
{
    (void)argc;
    int listener = bench_listen(bench_word(argv, "listen"));
    int outward = bench_dial(bench_word(argv, "remote"));
    bench_say("ready");
    int inward = bench_accept(listener);

    direction forward = {inward, outward}, back = {outward, inward};
    pthread_t answers;
    if (pthread_create(&answers, NULL, copy, &back) != 0)
        bench_die("pthread_create", "it failed");
    copy(&forward);
    pause(); /* The driver still reads the CPU time. */
    return EXIT_SUCCESS;
}
