/* Puts a disk under SQLite that can lose power, fail and fill up. One store is open at a time. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* What is left after a crash of the writes that were not synced. */
typedef enum survivors {
    KEEP_ALL, /* only the process died */
    KEEP_NONE,
    KEEP_DATABASE, /* and none of the journal's */
    KEEP_JOURNAL,
    KEEP_SOME_SECTORS,
} survivors;

enum {
    CRASH_STATUS = 42
};

/* Each write, truncation and sync is a step, and they count from 1. Zeroed, nothing goes wrong. */
typedef struct disk_faults {
    int steps;
    int crash_at; /* the process exits before this step */
    survivors survivors;
    uint64_t seed;
    int fail_from, fail_until; /* these steps and those between give an I/O error */
    bool limited;
    int64_t room; /* if `limited`, the bytes by which files may still grow */
} disk_faults;

extern disk_faults faults;

/* This applies to files that are opened later. Nothing is really synced, which is faster. */
void install_faults(void);

/* Exits as `crash_at` would. */
_Noreturn void crash(void);
