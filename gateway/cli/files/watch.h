/* This is `files send --watch`. */
#pragma once

#include "gateway/cli/command.h"

/* Returns the exit status, once something has failed. A signal ends it with success. */
int cw_files_watch(const cw_arguments *arguments);
