/*
 * The folder that files arrive in. Paths come from outside, so each is followed one name at a time
 * from the top, and never through a link. A function that fails leaves the cause in errno.
 */
#pragma once

#include <sys/stat.h>

#include "gateway/apps/files/manifest.h"

typedef struct cw_folder {
    char *path;          /* It is absolute, with no link in it. */
    int top, own, spool; /* `spool` holds the files that are not in their places yet. */
    int parent;          /* The folder that was entered last stays open, or this is -1. */
    char *parent_path;
} cw_folder;

typedef struct cw_spool_name {
    char text[sizeof "0123456789abcdef-0123456789abcdef"];
} cw_spool_name;

/* `to_receive` creates what is lacking, and keeps other receivers out. Close it in any case. */
bool cw_folder_open(cw_folder *folder, const char *path, bool to_receive, cw_error *error);
void cw_folder_close(cw_folder *folder);

/* Closes the folder that was entered last. Others may move it, so it is not trusted for long. */
void cw_folder_leave(cw_folder *folder);

/* Returns `name` without empty and "." steps, to be freed. A NUL in it becomes the text \x00. */
char *cw_path_clean(cw_span name);

/* Returns a path as one line of text shows it, to be freed. */
char *cw_path_escape(const char *path);

/* Returns why nothing may be written at a clean path, or NULL. */
const char *cw_path_objection(const char *path);

bool cw_folder_stat(cw_folder *folder, const char *path, struct stat *status);
int cw_folder_read(cw_folder *folder, const char *path);
bool cw_folder_make(cw_folder *folder, const char *path);
bool cw_folder_set_time(cw_folder *folder, const char *path, struct timespec modified);

/* Moves a file from the spool to `path`. Without `replace`, a name that is taken is EEXIST. */
bool cw_folder_place(cw_folder *folder, cw_transaction_id id, const char *path, bool replace);

/* Keeps the file at `path` as CW_FILES_REPLACED/path too, in place of any older one there. */
#define CW_FILES_REPLACED CW_FILES_OWN "/replaced"
bool cw_folder_keep_copy(cw_folder *folder, const char *path);

cw_spool_name cw_spool_name_of(cw_transaction_id id);
bool cw_spool_name_parse(const char *name, cw_transaction_id *id);
bool cw_folder_has_spooled(const cw_folder *folder, cw_transaction_id id);
