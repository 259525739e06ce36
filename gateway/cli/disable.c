#include "gateway/cli/client.h"
#include "gateway/cli/say.h"
#include "gateway/disabled.h"

static void report(cw_client *client, const char *kind, const char *name, bool disable)
{
    const json_t *answer = client->answer.header;
    bool changed = json_is_true(json_object_get(answer, "changed"));
    const char *unsaved = cw_json_text(answer, "unsaved");
    cw_say("%s %s is %s%s service", kind, name,
           !changed  ? "already "
           : disable ? ""
                     : "back ",
           disable ? "out of" : "in");
    if (unsaved)
        client->status = cw_exit_with(CW_EXIT_FAILURE, "a restart will undo this: %s", unsaved);
}

static int run(const cw_arguments *arguments)
{
    bool disable = arguments->command == &cw_command_disable;
    const char *name = arguments->operands[1];
    unsigned kind;
    cw_error error;
    if (!cw_parse_keyword(arguments->operands[0], cw_disabled_kind_names, CW_DISABLED_KINDS, &kind,
                          &error))
        return cw_exit_with(CW_EXIT_USAGE, "%s", error.message);

    cw_client client = {0};
    if (cw_client_open(&client, arguments) &&
        cw_client_send(
            &client,
            json_pack("{ss si sb}", "command", "disable", "kind", kind, "disable", disable),
            (cw_span){(const uint8_t *)name, strlen(name)}) &&
        cw_client_receive(&client))
        report(&client, cw_disabled_kind_names[kind], name, disable);
    return cw_client_close(&client);
}

const cw_command cw_command_disable = {
    .name = "disable",
    .summary = "Take a link or a peer out of service",
    .details = "A link stops sending at once, and its bundles wait or take another route. It still "
               "receives. A peer is disconnected, and its routes go. Either stays so across "
               "reloads and restarts, until `causeway enable`.",
    .example = "causeway disable -c gateway.yaml link downlink\n"
               "causeway disable -c gateway.yaml peer esa.example.org",
    .operands = "link|peer NAME",
    .min_operands = 2,
    .max_operands = 2,
    .options = {CW_OPTION_CONFIG},
    .run = run,
};

const cw_command cw_command_enable = {
    .name = "enable",
    .summary = "Put a link or a peer back in service",
    .details = "This undoes `causeway disable`.",
    .example = "causeway enable -c gateway.yaml link downlink",
    .operands = "link|peer NAME",
    .min_operands = 2,
    .max_operands = 2,
    .options = {CW_OPTION_CONFIG},
    .run = run,
};
