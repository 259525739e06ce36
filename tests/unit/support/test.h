/*
 * These macros define Check tests that register themselves, and these functions make their inputs.
 */
#pragma once

#include <check.h>
#include <stdint.h>
#include <string.h>

#include "base/buffer.h"
#include "base/memory.h"

void test_register(const TTest *test, int runs);

/* Runs the body once for each `row` in 0..runs-1; a failure names its row. */
#define TEST_ROWS(name, runs)                                        \
    static void name(int row);                                       \
    __attribute__((constructor)) static void name##_register(void)   \
    {                                                                \
        static const TTest test = {#name, name, __FILE__, __LINE__}; \
        test_register(&test, (int)(runs));                           \
    }                                                                \
    static void name(int row __attribute__((unused)))

#define TEST(name) TEST_ROWS(name, 1)

/* Use this in hot loops, because ck_assert writes to a file even when it passes. */
#define REQUIRE(condition)                          \
    do {                                            \
        if (!(condition))                           \
            ck_abort_msg("failed: %s", #condition); \
    } while (0)

#define assert_contains(text, part) \
    ck_assert_msg(strstr(text, part) != NULL, "\"%s\" lacks \"%s\"", text, part)

/* The caller releases these buffers. A file's path starts at tests/data; a NUL follows its end. */
cw_buffer *test_hex(const char *hex);
cw_buffer *test_file(const char *path);

/* This generator is seeded. The same `state` gives the same run on every machine. */
uint64_t test_random(uint64_t *state);
uint64_t test_random_below(uint64_t *state, uint64_t bound);
void test_random_fill(uint64_t *state, uint8_t *out, size_t size);
