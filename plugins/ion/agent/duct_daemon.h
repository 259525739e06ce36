/* btpuclo and btpucli share this code, which runs from the command line to the exit status. */
#pragma once

#include <causeway/common.h>

#include "base/error.h"

typedef struct cw_duct_daemon {
    const char *program;
    const char *help; /* This gives its purpose and examples. */
    cw_direction direction;

    /* Runs, attached to ION, until the duct is stopped. */
    bool (*serve)(const char *duct, const cw_options *options, cw_error *error);
} cw_duct_daemon;

int cw_duct_daemon_main(const cw_duct_daemon *daemon, int argc, char **argv);
