#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "gateway/cli/dispatch.h"

static const cw_command *const commands[] = {
    &cw_command_run_gateway, &cw_command_check,  &cw_command_status, &cw_command_reload,
    &cw_command_disable,     &cw_command_enable, &cw_command_keygen, &cw_command_bpsec,
    &cw_command_send,        &cw_command_recv,   &cw_command_files,  &cw_command_ping,
    &cw_command_route,       &cw_command_show,   &cw_command_watch,  &cw_command_store,
    &cw_command_eid,         &cw_command_bundle, &cw_command_drip,   NULL,
};

static const cw_command causeway = {
    .name = "causeway",
    .summary = "A DTN convergence layer and inter-domain gateway",
    .example = "causeway run -c gateway.yaml",
    .subcommands = commands,
};

int main(int argc, char **argv)
{
    /* A closed pipe or socket is an error to report, not a reason to die. */
    signal(SIGPIPE, SIG_IGN);

    int status = CW_EXIT_OK;
    if (argc == 2 && strcmp(argv[1], "--version") == 0)
        puts("causeway " CW_VERSION);
    else
        status = cw_command_run(&causeway, argc, argv);

    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    if (errno != EPIPE)
        cw_complain("cannot write the output: %s", strerror(errno));
    return CW_EXIT_FAILURE;
}
