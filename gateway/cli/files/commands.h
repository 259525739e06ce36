#pragma once

#include "gateway/cli/command.h"

extern const cw_command cw_command_files_send, cw_command_files_recv, cw_command_files_status;
