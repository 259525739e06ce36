#include "bench/support/words.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

uint64_t bench_rate(char **argv, const char *key)
{
    const char *text = bench_word(argv, key);
    uint64_t rate = CW_RATE_UNLIMITED;
    cw_error error;
    if (text && !cw_parse_rate(text, &rate, &error))
        bench_die(key, error.message);
    return rate;
}

void bench_die(const char *what, const char *cause)
{
    fprintf(stderr, "%s: %s: %s\n", program_invocation_short_name, what, cause);
    exit(EXIT_FAILURE);
}

const char *bench_word(char **argv, const char *key)
{
    size_t length = strlen(key);
    for (; *argv; argv++)
        if (strncmp(*argv, key, length) == 0 && (*argv)[length] == '=')
            return *argv + length + 1;
    return NULL;
}

uint64_t bench_size(char **argv, const char *key, uint64_t otherwise)
{
    const char *text = bench_word(argv, key);
    cw_error error;
    if (text && !cw_parse_size(text, &otherwise, &error))
        bench_die(key, error.message);
    return otherwise;
}

cw_duration bench_duration(char **argv, const char *key, cw_duration otherwise)
{
    const char *text = bench_word(argv, key);
    cw_error error;
    if (text && !cw_parse_duration(text, &otherwise, &error))
        bench_die(key, error.message);
    return otherwise;
}
