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
