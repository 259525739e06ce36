/* One round of the store's writer: the loop fills a batch, lends it to a thread, and reads it. */
#pragma once

#include "base/list.h"
#include "gateway/store/database.h"

enum {
    CW_BATCH_BUNDLES = 4096, /* of each of reads, insertions and deletions */
    CW_BATCH_BYTES = 8 << 20,
};

/* Takes over `bytes`, which is NULL if the bundle could not be read. */
typedef void cw_read_fn(void *context, cw_buffer *bytes, const cw_error *error);

typedef struct cw_read {
    cw_list node;
    int64_t id;
    uint32_t size;
    cw_read_fn *done;
    void *context;
    cw_buffer *bytes;
    cw_error *error; /* allocated, if `bytes` is NULL */
} cw_read;

typedef struct cw_batch {
    cw_database *database;
    cw_list reads;
    int64_t deletions[CW_BATCH_BUNDLES];
    size_t deletion_count;
    cw_insertion insertions[CW_BATCH_BUNDLES];
    size_t insertion_count;

    /* What came of it. */
    bool failed;    /* then nothing was inserted */
    size_t deleted; /* so many of the deletions need not be tried again */
    cw_error error;
} cw_batch;

/* Blocks. */
void cw_batch_run(cw_batch *batch);
