#include <errno.h>

#include "gateway/cli/client.h"

static bool ask_to_reload(cw_client *client)
{
    char *path = realpath(client->config->path, NULL);
    if (!path)
        return cw_client_fail(client, CW_EXIT_USAGE, "%s: %s", client->config->path,
                              strerror(errno));
    bool sent = cw_client_send(client, json_pack("{ss}", "command", "reload"),
                               (cw_span){(const uint8_t *)path, strlen(path)});
    free(path);
    return sent && cw_client_receive(client);
}

static int run(const cw_arguments *arguments)
{
    cw_client client = {0};
    if (cw_client_open(&client, arguments) && ask_to_reload(&client))
        printf("reloaded %s\n", client.config->path);
    return cw_client_close(&client);
}

const cw_command cw_command_reload = {
    .name = "reload",
    .summary = "Apply a changed settings file to the running gateway",
    .details =
        "Links and peerings that are unchanged keep running. If the file is refused, the old "
        "settings stay. SIGHUP does the same.",
    .example = "causeway reload -c gateway.yaml",
    .options = {CW_OPTION_CONFIG},
    .run = run,
};
