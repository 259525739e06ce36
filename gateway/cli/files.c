#include "gateway/cli/files/commands.h"

const cw_command cw_command_files = {
    .name = "files",
    .summary = "Send and receive files and folders by name (CFDP)",
    .example = "causeway files send -c gateway.yaml --to ipn:977000.2.0 results",
    .subcommands = (const cw_command *const[]){&cw_command_files_send, &cw_command_files_recv,
                                               &cw_command_files_status, NULL},
};
