/* A benchmark program's arguments, each of the form key=value. A bad one ends the program. */
#pragma once

#include "base/error.h"
#include "base/units.h"

/* NULL if it was not given. */
const char *bench_word(char **argv, const char *key);
uint64_t bench_size(char **argv, const char *key, uint64_t otherwise);
cw_duration bench_duration(char **argv, const char *key, cw_duration otherwise);

/* In bits a second, and unlimited if it was not given. */
uint64_t bench_rate(char **argv, const char *key);

_Noreturn void bench_die(const char *what, const char *cause);
