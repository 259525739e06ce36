/* These functions read a settings file and check it. */
#pragma once

#include "config/config.h"

/*
 * Reads the file, the files of contacts that it names, and their epochs in the state folder: no
 * key, no DNS, no interface. It writes nothing. Returns NULL with "FILE:LINE: cause" for the first
 * fault. The message may quote the file, so escape it.
 */
cw_config *cw_config_load(const char *path, cw_error *error);

/*
 * Reads only `node`, `state_dir` and `max_bundle_size`, so that a command can find its gateway
 * whatever else is wrong in the file.
 */
cw_config *cw_config_load_outline(const char *path, cw_error *error);

/* Works like cw_config_load on UTF-8 text with LF line ends, as if it were the file at `path`. */
cw_config *cw_config_parse(const char *text, const char *path, cw_error *error);

/* Accepts NULL. */
void cw_config_free(cw_config *config);
