/* This saves files in an --out folder. */
#pragma once

#include "base/error.h"
#include "base/span.h"

/*
 * Writes a file that appears whole and synced, or not at all, and prints its path. Whatever in
 * `name` is unsafe in a file name is replaced. No file is overwritten: if the name is taken by
 * other content it gets a number, and if by the same content, that is the file.
 */
bool cw_save(const char *folder, const char *name, cw_span content, cw_error *error);

/*
 * The same in steps, for content that comes in parts. A process saves one file at a time. Call
 * cw_saving_end in every case: it removes a file that was not finished, as an interrupt does.
 */
typedef struct cw_saving {
    const char *folder;
    char *partial;
    int descriptor;
} cw_saving;

bool cw_saving_begin(cw_saving *saving, const char *folder, cw_error *error);
bool cw_saving_write(cw_saving *saving, cw_span part, cw_error *error);
bool cw_saving_finish(cw_saving *saving, const char *name, cw_error *error);
void cw_saving_end(cw_saving *saving);
