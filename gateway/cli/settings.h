/* `run` and `check` load a settings file with the keys and certificates that it names. */
#pragma once

#include "config/config.h"

/*
 * Returns NULL unless all of them can be used. With a `dpp` section, `key` gets the domain's public
 * key.
 */
cw_config *cw_settings_load(const char *path, cw_public_key *key, cw_error *error);
