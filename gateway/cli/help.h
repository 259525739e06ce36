/* This prints the text of --help. */
#pragma once

#include <stdio.h>

#include "gateway/cli/command.h"

/* `path` is how the command is reached, such as "causeway send". */
void cw_help_print(FILE *out, const cw_command *command, const char *path);
