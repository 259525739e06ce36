/*
 * The spool holds what has arrived until it can take its name, and makes it durable in groups.
 *
 * A commit does three things, in this order:
 *
 *   1. It syncs the pieces that were written.
 *   2. It commits the records, which say what the spool holds and which files are verified.
 *   3. It moves the verified files to their names.
 *
 * The bundles may be acknowledged after that. A crash before step 2 ends has the gateway hand them
 * over again. After it, the next start finds each verified file that is still in the spool, and
 * moves it. So no record claims a byte that is not on the disk, and step 3 needs no sync.
 */
#pragma once

#include "base/list.h"
#include "base/table.h"
#include "gateway/apps/files/catalog.h"

typedef struct cw_spool_host {
    void (*arrived)(struct cw_spool_host *host, const char *path);
    void (*warn)(const char *format, ...) __attribute__((format(printf, 1, 2)));
    uint64_t
        limit; /* This bounds all unfinished files but the largest. 0 is a tenth of the disk. */
} cw_spool_host;

/* A transaction in memory. It lasts until the next cw_spool_trim. */
typedef struct cw_incoming {
    cw_record record;
    cw_hasher hashed; /* It follows the file for as long as pieces come in order. */
    int file;
    uint64_t unflushed;
    bool changed, written, ready; /* These are since the last commit. */
    cw_table_node by_id;
    cw_list by_use;
} cw_incoming;

typedef struct cw_spool {
    cw_spool_host *host;
    cw_folder folder;
    cw_sql catalog;
    uint64_t disk_size;
    cw_table by_id;
    cw_list by_use; /* The one that was used last is last. */
    size_t open_files;
    cw_ticks next_pruning;
    bool made_file, made_folder;
    bool failed; /* The disk has failed, for `cause`. Nothing more is committed. */
    cw_error cause;
} cw_spool;

/* `spool` starts zeroed. Close it even after a failure. */
bool cw_spool_open(cw_spool *spool, const char *path, cw_spool_host *host, cw_error *error);
void cw_spool_close(cw_spool *spool);

/* Returns the transaction, with an empty record if it is new. */
cw_incoming *cw_spool_get(cw_spool *spool, cw_transaction_id id);

/* Writes the record at once, so that queries of the catalog see it. It is not yet durable. */
void cw_spool_save(cw_spool *spool, cw_incoming *it);

/* Returns false if the file system cannot hold a file of that size. */
bool cw_spool_write(cw_spool *spool, cw_incoming *it, uint64_t offset, cw_span data);

/* Checks a file of which all has come. If it is right, the next commit gives it its name. */
bool cw_spool_verify(cw_spool *spool, cw_incoming *it);

/* On failure errno has the cause. */
bool cw_spool_make_folder(cw_spool *spool, cw_incoming *it);

void cw_spool_discard(cw_spool *spool, cw_incoming *it);

/* Records what is wrong, and warns of it unless it is known. NULL says that nothing is. */
void cw_spool_blame(cw_spool *spool, cw_incoming *it, const char *problem);

bool cw_spool_commit(cw_spool *spool, cw_error *error);

/* Follows a commit. Keeps the spool and the memory within their limits. */
void cw_spool_trim(cw_spool *spool);

/* Places the verified files that a crash or an obstacle left behind, and removes strays. */
bool cw_spool_sweep(cw_spool *spool, cw_error *error);
