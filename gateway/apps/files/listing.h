/* What there is to send: the files and folders under the paths that the user named. */
#pragma once

#include <sys/stat.h>

#include "gateway/apps/files/extents.h"
#include "gateway/apps/files/manifest.h"

typedef struct cw_item {
    cw_entry entry; /* Its path is the end of `source`. */
    char *source;
    bool named;      /* The user named it, so it may be reached through a link. */
    int error;       /* This errno, if not 0, says why it could not be listed. */
    bool skip, sent; /* One that is skipped is still in the manifest. */

    /* If set, only these are sent, unless the file has changed since it was listed. */
    cw_extents *gaps;
} cw_item;

/* A folder comes before what is in it. Zeroed, a listing is empty. */
typedef struct cw_listing {
    cw_item *items;
    size_t count, capacity;
} cw_listing;

/* Fails if a path is not there, or if two would arrive under one name. */
bool cw_listing_check(char *const *paths, size_t count, cw_error *error);

/* Adds "x/day" as day and all under it; and "x/." as what is in x. */
void cw_listing_add(cw_listing *listing, const char *path);

/* Adds an item that has no source, for a manifest alone. */
void cw_listing_add_entry(cw_listing *listing, const cw_entry *entry);

void cw_listing_free(cw_listing *listing);
void cw_item_free(cw_item *item);

/* Returns a number for this version of the file. Any write to the file changes it. */
uint64_t cw_item_version(const cw_item *item, const struct stat *status);
void cw_item_describe(cw_item *item, const struct stat *status);

/* Opens it to read, and never waits. On failure errno has the cause. */
int cw_item_open(const cw_item *item);

typedef enum cw_writers {
    CW_WRITERS_NONE,
    CW_WRITERS_SOME,
    CW_WRITERS_UNKNOWN,
} cw_writers;

/* Finds whether a program has the file open to write. The process must ignore SIGIO. */
cw_writers cw_file_writers(int file);
