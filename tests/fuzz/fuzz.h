/* Fuzz targets that register themselves, and ways to take their input apart. */
#pragma once

#include "base/buffer.h"
#include "base/memory.h"

typedef struct fuzz_target {
    const char *name;
    void (*run)(cw_span input);
    struct fuzz_target *next;
} fuzz_target;

extern fuzz_target *fuzz_targets;

/* Ends the program if there is no such target. */
const fuzz_target *fuzz_find(const char *name);

#define FUZZ(name)                                                 \
    static void fuzz_##name(cw_span input);                        \
    __attribute__((constructor)) static void name##_register(void) \
    {                                                              \
        static fuzz_target target = {#name, fuzz_##name};          \
        target.next = fuzz_targets;                                \
        fuzz_targets = &target;                                    \
    }                                                              \
    static void fuzz_##name(cw_span input)

__attribute__((noreturn)) void fuzz_fail(const char *file, int line, const char *condition);

#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

/* Parts one message from the next. Unlike a length, it survives insertions and deletions. */
#define FUZZ_SEPARATOR "\xfe|\xfd"

/* Takes `size` octets off the front as a big-endian number. What is missing counts as zeros. */
uint64_t fuzz_number(cw_span *input, size_t size);

/*
 * Takes the next piece into an allocation of its own size, so that a sanitizer sees any overrun. It
 * releases the last one: start with NULL, and go on until false.
 */
bool fuzz_next(cw_span *input, cw_buffer **piece);

/* With a NUL after it. Release it with free(). */
char *fuzz_text(cw_span bytes);

/* Whether it is UTF-8 that a terminal will not act on. */
bool fuzz_is_safe_text(const char *text);

/* The bytes that are allocated now. */
size_t fuzz_heap(void);

/* Keeps the log quiet, and checks that each of its lines is safe. */
void fuzz_watch_log(void);
