/* These work like those of cli/options.h, but refuse what Remote ID's timestamps cannot hold. */
#pragma once

#include "gateway/cli/options.h"

bool cw_drip_option_time(const cw_arguments *arguments, const char *name, cw_time *value,
                         cw_error *error);
bool cw_drip_option_duration(const cw_arguments *arguments, const char *name, cw_duration *value,
                             cw_error *error);
