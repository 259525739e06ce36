#include "gateway/cli/client.h"
#include "gateway/cli/output.h"
#include "gateway/follow/sync.h"
#include "gateway/status/tables.h"

static void print_row(const cw_sync_row *row)
{
    json_t *routes = json_array();
    for (size_t i = 0; i < row->count; i++)
        json_array_append_new(routes, cw_status_route_row(&row->pattern, &row->attributes[i]));
    cw_output_json(cw_json_object({"event", json_string("routes")},
                                  {"pattern", cw_json_of_pattern(&row->pattern)},
                                  {"routes", routes}));
}

static bool print_rows(cw_client *client, cw_span body)
{
    cw_arena arena = {0};
    cw_cbor_reader reader = {.rest = body};
    for (cw_sync_row row; reader.rest.size && cw_sync_read_row(&reader, &arena, &row);)
        print_row(&row);
    cw_arena_free(&arena);
    return !reader.problem ||
           cw_client_fail(client, CW_EXIT_FAILURE, "the gateway's routes make no sense: %s",
                          reader.problem);
}

static bool print(cw_client *client, const cw_answer *answer)
{
    if (json_object_get(answer->header, "routes") && !print_rows(client, answer->body))
        return false;
    if (json_object_get(answer->header, "synced"))
        cw_output_json(cw_json_object({"event", json_string("synced")}));
    if (fflush(stdout) != 0 || ferror(stdout))
        client->status = CW_EXIT_FAILURE;
    return client->status == CW_EXIT_OK;
}

static int run(const cw_arguments *arguments)
{
    cw_client client = {0};
    if (!cw_client_open(&client, arguments))
        return cw_client_close(&client);
    const cw_answer *answer =
        cw_client_ask(&client, json_pack("{ss ss}", "command", "watch", "release", CW_VERSION));
    while (answer && print(&client, answer))
        answer = cw_client_receive(&client);
    return cw_client_close(&client);
}

const cw_command cw_command_watch = {
    .name = "watch",
    .summary = "Print the routes, and then each change, as JSON lines",
    .details =
        "A line whose \"event\" is \"routes\" has a \"pattern\" and all of its \"routes\", as in\n"
        "'show routes --json'; an empty list means that the last has gone. One whose \"event\"\n"
        "is \"synced\" ends the snapshot. It runs until the gateway stops, and then exits 1.",
    .example = "causeway watch -c gateway.yaml",
    .options = {CW_OPTION_CONFIG},
    .run = run,
};
