/*
 * These functions read and write whole files. The path "-" is standard input. Errors name the path.
 */
#pragma once

#include <sys/types.h>

#include "base/buffer.h"
#include "base/error.h"

/*
 * Reads at most `limit` bytes. A longer file fails with errno EFBIG. A NUL follows the content, and
 * is not counted in its size.
 */
cw_buffer *cw_file_read(const char *path, size_t limit, cw_error *error);

/* Reads a file as cw_file_read does, and decodes it with cw_file_decode_text. */
cw_buffer *cw_file_read_text(const char *path, size_t limit, cw_error *error);

/*
 * Converts UTF-8 with or without a byte-order mark, or UTF-16 of either order, to NUL-terminated
 * UTF-8 with no mark and with LF ending each line. Anything else is an error that names the line.
 */
cw_buffer *cw_file_decode_text(cw_span content, cw_error *error);

/* Writes all of `bytes`, however many calls that takes. On failure errno has the cause. */
bool cw_file_write_all(int descriptor, cw_span bytes);

/* Creates a file that must not exist yet and syncs it. A failure leaves no file, and sets errno. */
bool cw_file_create(const char *path, mode_t mode, cw_span content, cw_error *error);

/* Puts a file in the place of any other. A crash leaves either the old one or the new. */
bool cw_file_replace(const char *path, mode_t mode, cw_span content, cw_error *error);

/* A new name is durable only once its folder is synced. Not every file system can do that. */
void cw_file_sync_name(const char *path);

/* Returns when the file was last written, in nanoseconds; or 0 if it is not there. */
int64_t cw_file_changed_at(const char *path);

/* Creates a folder and any missing parents. */
bool cw_file_make_folder(const char *path, mode_t mode, cw_error *error);
