#include "gateway/cli/command.h"
#include "gateway/cli/settings.h"
#include "gateway/daemon.h"

static int run(const cw_arguments *arguments)
{
    cw_error error;
    cw_public_key key;
    cw_config *config = cw_settings_load(cw_argument_config(arguments), &key, &error);
    if (!config)
        return cw_exit_with(CW_EXIT_USAGE, "%s", error.message);

    cw_log_settings log = config->log;
    cw_log_configure(log);
    if (cw_gateway_run(config, &error))
        return CW_EXIT_OK;
    if (log.format == CW_LOG_TEXT)
        return cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);
    cw_log_error("%s", error.message);
    return CW_EXIT_FAILURE;
}

const cw_command cw_command_run_gateway = {
    .name = "run",
    .summary = "Run the gateway in the foreground",
    .details = "It logs to standard error, and says 'ready' once it listens. On SIGTERM or SIGINT "
               "it saves every bundle and stops.",
    .example = "causeway run -c gateway.yaml",
    .options = {CW_OPTION_CONFIG},
    .run = run,
};
