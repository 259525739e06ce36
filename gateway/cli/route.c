#include "gateway/cli/listing.h"
#include "gateway/cli/options.h"
#include "gateway/cli/output.h"

static const cw_column candidate_columns[] = {
    {"PATTERN", .key = "pattern"},
    {"SCORE", .key = "score"},
    {"GATEWAY", .key = "gateway"},
    {"SOURCE", .key = "source"},
    {"METRIC", .key = "metric"},
    {"PREF", "preference", .optional = true},
    {"FROM", "valid_from", CW_CELL_TIME, .optional = true},
    {"UNTIL", "valid_until", CW_CELL_TIME, .optional = true},
    {"HELD UNTIL", "held_until", CW_CELL_TIME, .optional = true},
    {"MAX SIZE", "max_bundle_size", CW_CELL_SIZE, .optional = true},
    {"PATH", "ad_path", .optional = true},
    {"VERDICT", "reason", .essential = true},
    {0},
};

static const cw_column hop_columns[] = {
    {"FROM", .key = "from"},
    {"TO", .key = "to"},
    {"DEPARTS", .key = "departs", .essential = true},
    {"ARRIVES", .key = "arrives", .essential = true},
    {0},
};

static json_t *make_request(cw_client *client, const cw_arguments *arguments)
{
    cw_time time = CW_NEVER;
    uint64_t size = 0;
    cw_error error;

    if (!cw_option_time(arguments, "at", &time, &error) ||
        !cw_option_size(arguments, "size", &size, &error))
        client->status = cw_exit_with(CW_EXIT_USAGE, "%s", error.message);
    else if (cw_client_check_eid(client, "EID", arguments->operands[0]) &&
             cw_client_open(client, arguments))
        return json_pack("{ss ss so* sI}", "command", "route", "to", arguments->operands[0], "at",
                         time == CW_NEVER ? NULL : json_integer(time), "size", (json_int_t)size);
    return NULL;
}

static void print_choice(const char *destination, const json_t *route)
{
    const char *link = cw_json_text(route, "link"), *peer = cw_json_text(route, "peer");
    if (strcmp(cw_json_text(route, "source"), "local") == 0) {
        printf("%s is delivered here\n", destination);
        return;
    }
    printf("%s goes to %s", destination, cw_json_text(route, "gateway"));
    if (link)
        printf(" over link %s", link);
    printf(", by the route for %s", cw_json_text(route, "pattern"));
    if (peer)
        printf(" from %s", peer);
    putchar('\n');

    /* Only a plan knows more than the line above says. */
    const json_t *hops = json_object_get(route, "hops");
    if (strcmp(cw_json_text(route, "source"), "plan") != 0 && json_array_size(hops) < 2)
        return;
    const char *arrives = cw_json_text(route, "arrives");
    const json_t *last = json_array_get(hops, json_array_size(hops) - 1);
    if (arrives && strcmp(arrives, cw_json_text(last, "arrives")) != 0)
        printf(
            "It goes in fragments. The first takes this path, and the last arrives at about %s\n",
            arrives);
    putchar('\n');
    cw_listing_print(hops, hop_columns);
}

static int say_none(const char *destination, const json_t *route)
{
    const json_t *next = json_object_get(route, "next");
    const char *link = cw_json_text(next, "link"), *opens = cw_json_text(next, "opens");
    if (opens)
        return cw_exit_with(CW_EXIT_FAILURE,
                            "no route to %s can be used: the next opens at %s, over link %s",
                            destination, opens, link);
    if (link)
        return cw_exit_with(CW_EXIT_FAILURE,
                            "no route to %s can be used: link %s has no later contact for it",
                            destination, link);
    return cw_exit_with(CW_EXIT_FAILURE, "no route to %s%s", destination,
                        json_array_size(json_object_get(route, "candidates")) ? " can be used"
                                                                              : "");
}

static void print_route(cw_client *client, const cw_arguments *arguments, json_t *route)
{
    const json_t *candidates = json_object_get(route, "candidates");
    if (!json_object_get(route, "pattern"))
        client->status = say_none(arguments->operands[0], route);
    const json_t *advice = json_object_get(route, "advice");
    if (advice && !json_is_true(json_object_get(advice, "obvious")))
        cw_complain("%s; %s", cw_json_text(advice, "cause"), cw_json_text(advice, "fix"));
    if (cw_argument(arguments, "json")) {
        json_object_del(route, "advice");
        json_object_del(route, "next"); /* Scripts know no route by the lone key "candidates". */
        cw_output_json(json_incref(route));
        return;
    }
    if (client->status == CW_EXIT_OK)
        print_choice(arguments->operands[0], route);
    if (json_array_size(candidates)) {
        putchar('\n');
        cw_listing_print(candidates, candidate_columns);
    }
}

static int run(const cw_arguments *arguments)
{
    cw_client client = {0};
    json_t *request = make_request(&client, arguments);
    const cw_answer *answer = request ? cw_client_ask(&client, request) : NULL;
    if (answer)
        print_route(&client, arguments, answer->header);
    return cw_client_close(&client);
}

const cw_command cw_command_route = {
    .name = "route",
    .summary = "Show the route to an endpoint, and why each other candidate lost",
    .details =
        "With a contact plan it shows each hop of the earliest path, even if that opens later.\n"
        "It exits with 1 if no route can be used, and says when the next one opens.",
    .example = "causeway route -c gateway.yaml ipn:977002.1.5\n"
               "causeway route -c gateway.yaml ipn:977002.1.5 --at 2031-03-01T14:00:00Z",
    .operands = "EID",
    .min_operands = 1,
    .max_operands = 1,
    .options =
        {
            CW_OPTION_CONFIG,
            {"at", "TIME", .help = "at this time, by the routes and contacts known now"},
            {"size", "BYTES", .help = "for a bundle of this size"},
            CW_OPTION_JSON,
        },
    .run = run,
};
