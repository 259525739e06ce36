/* The command line is parsed here, and handed to the subcommand that it names. */
#pragma once

#include "gateway/cli/command.h"

/* Parses argv[1..] for `command` or its subcommand and runs it, or prints help or a usage error. */
int cw_command_run(const cw_command *command, int argc, char **argv);
