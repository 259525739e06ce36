/* A settings file with the keys and certificates that it names, for `run` and `check`. */
#pragma once

#include "config/config.h"

/* NULL unless all of them can be used. With a `dpp` section, `key` gets the domain's. */
cw_config *cw_settings_load(const char *path, cw_public_key *key, cw_error *error);
