/* The receiver's record of each transaction that it has heard of, and of each manifest. */
#pragma once

#include "base/clock.h"
#include "gateway/apps/files/extents.h"
#include "gateway/apps/files/folder.h"
#include "gateway/apps/files/sql.h"

/* The numbers are stored. */
typedef enum cw_record_state {
    CW_RECORD_OPEN = 0,     /* Something is lacking. */
    CW_RECORD_VERIFIED = 1, /* It is whole: in the spool if its file is there, else in its place. */
    CW_RECORD_REFUSED = 2,  /* It cannot be taken, and `problem` says why. */
    CW_RECORD_CLOSED = 3,   /* It is a manifest, or a later version has taken its path. */
} cw_record_state;

/* This tells a file that the receiver wrote from one that others wrote or changed. */
typedef struct cw_mark {
    uint64_t size;
    int64_t modified; /* This is in nanoseconds, as the file system keeps it. */
} cw_mark;

typedef struct cw_record {
    cw_transaction_id id;
    cw_record_state state;
    cw_entry entry; /* Its path is NULL until a Metadata PDU or a manifest comes. */
    bool listed;    /* The entry is the sender's own, so its digest will come. */
    bool ended;     /* An EOF PDU has given `checksum` and the entry's size. */
    bool forgotten; /* `files status` leaves it out. */
    unsigned checksum_type;
    uint32_t checksum;
    cw_extents spooled;
    cw_mark mark;     /* This is of the file, once it is verified. */
    cw_mark previous; /* This is of the earlier version that it may replace. */
    cw_time heard;
    char *problem;
} cw_record;

bool cw_catalog_open(cw_sql *catalog, const cw_folder *folder, bool create, cw_error *error);

/* Returns false if there is none. The caller clears a record that it was given. */
bool cw_catalog_find(cw_sql *catalog, cw_transaction_id id, cw_record *record);
void cw_catalog_save(cw_sql *catalog, const cw_record *record);
void cw_record_clear(cw_record *record);

/* Finds the record that has this path and is not closed. There is at most one. */
bool cw_catalog_find_path(cw_sql *catalog, const char *path, cw_transaction_id *id);

/* Visits the records that are neither closed nor forgotten, in the order of their paths. */
void cw_catalog_each(cw_sql *catalog, void (*visit)(void *context, const cw_record *record),
                     void *context);

typedef struct cw_spool_use {
    uint64_t files, bytes; /* The bytes are those of all files but the largest. */
    cw_transaction_id stalest;
    cw_time stalest_heard;
} cw_spool_use;

cw_spool_use cw_catalog_spool_use(cw_sql *catalog);

/* Deletes the records that only serve to recognize repeats, if last heard before that time. */
void cw_catalog_prune(cw_sql *catalog, cw_time before);

/* Notes a part of a manifest. Only the latest manifest of each subject is followed. */
void cw_catalog_note_part(cw_sql *catalog, uint64_t entity, const cw_manifest_heading *heading);

/* Visits the manifests that lack parts. The heading's `part` is the number that came. */
void cw_catalog_each_lacking(cw_sql *catalog,
                             void (*visit)(void *context, const cw_manifest_heading *heading),
                             void *context);

void cw_catalog_forget(cw_sql *catalog, cw_transaction_id id);
void cw_catalog_forget_manifests(cw_sql *catalog);

cw_mark cw_mark_of(const struct stat *status);
bool cw_mark_matches(cw_mark mark, const struct stat *status);

/* Returns whether the file or folder at the record's path is the one that the record describes. */
bool cw_record_is_in_place(const cw_record *record, cw_folder *folder);

/* Returns whether an open file has the size and the digest or checksum that the record gives. */
bool cw_record_describes(const cw_record *record, int file, cw_hasher *hashed);
