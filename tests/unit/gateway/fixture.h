/* A store in a folder of its own, and what it held when it was last opened. */
#pragma once

#include "gateway/store/database.h"
#include "tests/unit/support/test.h"

/* This is 2030-01-01T00:00:00Z. */
#define IN_2030 (INT64_C(1893456000) * CW_SECOND)

enum {
    ROWS_MAX = 512
};

typedef struct restored_row {
    cw_row row; /* without its destination */
    char destination[32];
    char sent[64]; /* such as "0-10 20-30" */
} restored_row;

extern char store_path[64], journal_path[64];
extern cw_database *database; /* NULL while it is closed */
extern restored_row restored[ROWS_MAX];
extern size_t restored_count;

void make_folder(void);
void remove_store(void);
void remove_folder(void);

/* Closes the store first if it is open. */
void open_store(cw_time wall);
void close_store(void);

/* Runs statements on the closed store. Returns the first value of their last row, or 0. */
int64_t run_sql(const char *sql);

/* Returns a normal bundle for dtn://far/inbox, with bytes of its own that the caller releases. */
cw_insertion sample(int64_t id, uint32_t size);
bool reads_as_sample(int64_t id, uint32_t size);

void commit(cw_changes changes);
