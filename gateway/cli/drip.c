#include "gateway/cli/drip/commands.h"

const cw_command cw_command_drip = {
    .name = "drip",
    .summary = "Sign and check drone Remote ID (RFC 9575)",
    .example = "causeway drip observe capture.pcapng --anchor apex.pub",
    .subcommands =
        (const cw_command *const[]){&cw_command_drip_keygen, &cw_command_drip_endorse,
                                    &cw_command_drip_sign, &cw_command_drip_observe, NULL},
};
