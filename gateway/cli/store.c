#include "base/memory.h"
#include "base/units.h"
#include "gateway/cli/listing.h"
#include "gateway/cli/save.h"

static const cw_column bundle_columns[] = {
    {"ID", .key = "id"},
    {"DESTINATION", .key = "destination"},
    {"PRIORITY", .key = "priority"},
    {"SIZE", "bytes", .style = CW_CELL_SIZE},
    {"EXPIRES", "expires", .style = CW_CELL_TIME},
    {"WHY", "reason", CW_CELL_WORDS, .essential = true},
    {0},
};

/* Connects, and returns the request for the bundles that the arguments select, or NULL. */
static json_t *open_request(cw_client *client, const cw_arguments *arguments)
{
    json_t *ids = json_array();
    for (size_t i = 0; i < arguments->operand_count && client->status == CW_EXIT_OK; i++) {
        uint64_t id;
        cw_error error;
        if (cw_parse_uint(arguments->operands[i], 1, INT64_MAX, &id, &error))
            json_array_append_new(ids, json_integer((json_int_t)id));
        else
            client->status = cw_exit_with(CW_EXIT_USAGE, "ID: %s", error.message);
    }
    const char *to = cw_argument(arguments, "to");
    if (client->status == CW_EXIT_OK && cw_client_check_eid(client, "--to", to) &&
        cw_client_open(client, arguments))
        return json_pack("{ss ss ss* so}", "command", "store", "action", arguments->command->name,
                         "to", to, "ids", ids);
    json_decref(ids);
    return NULL;
}

/* Compares the number of matches in the last answer with the arguments. */
static void check_matches(cw_client *client, const cw_arguments *arguments)
{
    json_int_t matched = cw_json_integer(client->answer.header, "matched");
    if (matched == 0)
        client->status = cw_exit_with(CW_EXIT_FAILURE, "no stored bundle matches");
    else if ((size_t)matched < arguments->operand_count)
        client->status =
            cw_exit_with(CW_EXIT_FAILURE, "only %lld of the %zu IDs match a stored bundle", matched,
                         arguments->operand_count);
}

static int list_bundles(const cw_arguments *arguments)
{
    cw_client client = {0};
    json_t *request = open_request(&client, arguments), *rows;
    if (request && cw_argument(arguments, "json")) {
        cw_listing_stream_json(&client, request);
    } else if (request && (rows = cw_listing_fetch(&client, request))) {
        cw_listing_print(rows, bundle_columns);
        json_decref(rows);
    }
    return cw_client_close(&client);
}

static bool save_bundle(cw_client *client, const char *folder, const cw_answer *answer)
{
    json_int_t id = cw_json_integer(answer->header, "id");
    const char *unreadable = cw_json_text(answer->header, "unreadable");
    if (unreadable) {
        client->status =
            cw_exit_with(CW_EXIT_FAILURE, "cannot read bundle %lld: %s", id, unreadable);
        return true;
    }
    cw_error error;
    char *name = cw_format("%lld.bundle", id);
    bool saved = cw_save(folder, name, answer->body, &error);
    free(name);
    return saved || cw_client_fail(client, CW_EXIT_FAILURE, "%s", error.message);
}

static int export_bundles(const cw_arguments *arguments)
{
    cw_client client = {0};
    json_t *request = open_request(&client, arguments);
    const cw_answer *answer = request ? cw_client_ask(&client, request) : NULL;
    while (answer && !json_object_get(answer->header, "end"))
        answer = save_bundle(&client, cw_argument(arguments, "out"), answer)
                     ? cw_client_receive(&client)
                     : NULL;
    if (answer)
        check_matches(&client, arguments);
    return cw_client_close(&client);
}

static int delete_bundles(const cw_arguments *arguments)
{
    bool narrowed = arguments->operand_count || cw_argument(arguments, "to");
    if (narrowed == (cw_argument(arguments, "all") != NULL))
        return cw_exit_with(CW_EXIT_USAGE,
                            "say which bundles to delete: either IDs or --to, or else --all");

    cw_client client = {0};
    json_t *request = open_request(&client, arguments);
    const cw_answer *answer = request ? cw_client_ask(&client, request) : NULL;
    if (answer) {
        json_int_t in_use = cw_json_integer(answer->header, "in_use");
        printf("deleted %lld\n", cw_json_integer(answer->header, "matched") - in_use);
        if (narrowed)
            check_matches(&client, arguments);
        if (in_use)
            client.status = cw_exit_with(CW_EXIT_FAILURE,
                                         "kept %lld that a link or receiver has just now", in_use);
    }
    return cw_client_close(&client);
}

#define OPTION_TO                                                    \
    {                                                                \
        "to", "EID", .help = "only the bundles for this destination" \
    }

static const cw_command list_command = {
    .name = "list",
    .summary = "List the bundles on the disk, with their IDs",
    .example = "causeway store list -c gateway.yaml --to ipn:977002.1.5",
    .operands = "[ID...]",
    .max_operands = SIZE_MAX,
    .options = {CW_OPTION_CONFIG, OPTION_TO, CW_OPTION_JSON},
    .run = list_bundles,
};

static const cw_command export_command = {
    .name = "export",
    .summary = "Copy bundles to files, as they arrived, and leave them stored",
    .example = "causeway store export -c gateway.yaml --out copies 17 18",
    .operands = "[ID...]",
    .max_operands = SIZE_MAX,
    .options = {CW_OPTION_CONFIG,
                OPTION_TO,
                {"out", "DIR", "gets ID.bundle for each", .required = true}},
    .run = export_bundles,
};

static const cw_command delete_command = {
    .name = "delete",
    .summary = "Drop bundles",
    .example = "causeway store delete -c gateway.yaml --to ipn:977002.1.5",
    .operands = "[ID...]",
    .max_operands = SIZE_MAX,
    .options = {CW_OPTION_CONFIG, OPTION_TO, {"all", .help = "every stored bundle"}},
    .run = delete_bundles,
};

const cw_command cw_command_store = {
    .name = "store",
    .summary = "List, export or delete stored bundles",
    .example = "causeway store list -c gateway.yaml",
    .subcommands =
        (const cw_command *const[]){&list_command, &export_command, &delete_command, NULL},
};
