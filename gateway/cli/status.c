#include "base/memory.h"
#include "base/units.h"
#include "gateway/cli/link_words.h"
#include "gateway/cli/listing.h"
#include "gateway/cli/output.h"

/* A screen has room for about so many of each. */
enum {
    PROBLEM_LINES = 10, /* Problems that begin after these get one line each. */
    BRIEF_PROBLEMS = 3,
    LINE = 72,
    LINKS_SHOWN = 8,
    PEERS_SHOWN = 4,
};

static const cw_column link_columns[] = {
    {"LINK", .key = "name"},
    {"STATE", "state", CW_CELL_WORDS, .essential = true},
    {"NEIGHBOR", "neighbor", .optional = true},
    {"SENT", "bundles_sent", .essential = true},
    {"RECEIVED", "bundles_received", .essential = true},
    {"LOST", "bundles_lost", .optional = true},
    {"WAITING", "waiting", .optional = true},
    {"SENDING", "progress", .optional = true},
    {0},
};

static const cw_column peer_columns[] = {
    {"PEER", .key = "domain"},
    {"STATE", .key = "state"},
    {"ROUTES", .key = "routes"},
    {"UP", "uptime", .style = CW_CELL_SECONDS},
    {0},
};

static cw_time time_of(const json_t *object, const char *key)
{
    const char *text = cw_json_text(object, key);
    cw_time time;
    return text && cw_parse_time(text, &time, NULL) ? time : CW_NEVER;
}

static size_t print_problem(const json_t *it)
{
    const char *problem = cw_json_text(it, "problem"), *fix = cw_json_text(it, "fix");
    cw_output_paragraph("  * %s", problem);
    cw_output_paragraph("    Fix: %s", fix);
    return strlen(problem) / LINE + strlen(fix) / LINE + 2;
}

static void print_briefly(const json_t *it)
{
    const char *problem = cw_json_text(it, "problem");
    const char *end = strlen(problem) > LINE ? memrchr(problem, ' ', LINE) : NULL;
    cw_output_paragraph("  * %.*s%s", end ? (int)(end - problem) : LINE, problem,
                        end ? " ..." : "");
}

static void print_problems(const json_t *status, bool all)
{
    const json_t *problems = json_object_get(status, "problems");
    size_t count = json_array_size(problems), whole = 0;
    size_t total = count + (size_t)cw_json_integer(status, "problems_left_out");
    if (total)
        printf("%zu problem%s:\n", total, total == 1 ? "" : "s");
    else
        puts("No problems.");
    for (size_t lines = 0; whole < count && (all || lines < PROBLEM_LINES); whole++)
        lines += print_problem(json_array_get(problems, whole));
    size_t shown = CW_MIN(count, whole + BRIEF_PROBLEMS);
    for (size_t i = whole; i < shown; i++)
        print_briefly(json_array_get(problems, i));
    if (total > shown)
        printf("  and %zu more%s\n", total - shown,
               all ? "" : "; --all has them, with their fixes");
    else if (shown > whole)
        puts("  --all has every fix");
}

static void print_contacts(const json_t *status)
{
    const json_t *open = json_object_get(status, "open_contact");
    const json_t *next = json_object_get(status, "next_contact");
    cw_time now = time_of(status, "time");
    if (json_is_object(open))
        cw_output_paragraph("In contact: link %s, for %s more", cw_json_text(open, "link"),
                            cw_format_roughly(time_of(open, "valid_until") - now).text);
    if (!json_is_object(next)) {
        puts("Next contact: none is scheduled");
        return;
    }
    cw_time from = time_of(next, "valid_from"), until = time_of(next, "valid_until");
    cw_output_paragraph("Next contact: link %s in %s, at %s%s%s", cw_json_text(next, "link"),
                        cw_format_roughly(from - now).text,
                        cw_format_time(from / CW_SECOND * CW_SECOND).text,
                        until == CW_NEVER ? "" : ", for ",
                        until == CW_NEVER ? "" : cw_format_roughly(until - from).text);
}

static void print_node(const json_t *status)
{
    const json_t *store = json_object_get(status, "store");
    const char *domain = cw_json_text(status, "domain");
    json_int_t bundles = cw_json_integer(store, "bundles");
    cw_output_paragraph("Node %s%s%s, up for %s", cw_json_text(status, "node"),
                        domain ? " of " : "", domain ? domain : "",
                        cw_format_roughly(cw_json_integer(status, "uptime") * CW_SECOND).text);
    printf("Store: %lld bundle%s, %s of %s\n", bundles, bundles == 1 ? "" : "s",
           cw_format_size((uint64_t)cw_json_integer(store, "bytes")).text,
           cw_format_size((uint64_t)cw_json_integer(store, "limit")).text);
    print_contacts(status);
}

static void add_words(json_t *links, cw_time now)
{
    size_t index;
    json_t *link;
    json_array_foreach(links, index, link) {
        json_int_t backlog = cw_json_integer(link, "backlog");
        cw_time drains = time_of(link, "drains_at");
        json_object_set_new(link, "progress", cw_link_words_sending(link, false));
        if (backlog)
            json_object_set_new(
                link, "waiting",
                json_sprintf("%s%s%s", cw_format_size((uint64_t)backlog).text,
                             drains == CW_NEVER ? "" : ", gone in ",
                             drains == CW_NEVER ? "" : cw_format_roughly(drains - now).text));
    }
}

static bool is_at_ease(const json_t *row)
{
    const char *state = cw_json_text(row, "state");
    if (!json_object_get(row, "name"))
        return strcmp(state, "established") == 0;
    return strcmp(state, "down") != 0 && strcmp(state, "disabled") != 0 &&
           !cw_json_text(row, "warning") && !cw_json_integer(row, "backlog");
}

/* Of too many rows, those that are in trouble or busy are kept. */
static void print_table(json_t *rows, const cw_column *columns, size_t most, const char *table)
{
    size_t count = json_array_size(rows);
    if (!count)
        return;
    cw_listing_sort(rows, columns->key);
    json_t *shown = json_array();
    for (int at_ease = 0; at_ease <= 1; at_ease++)
        for (size_t i = 0; i < count && json_array_size(shown) < most; i++)
            if (is_at_ease(json_array_get(rows, i)) == at_ease)
                json_array_append(shown, json_array_get(rows, i));
    cw_listing_sort(shown, columns->key);
    putchar('\n');
    cw_listing_print(shown, columns);
    if (count > most)
        printf("and %zu more; `causeway show %s` lists them\n", count - most, table);
    json_decref(shown);
}

static void print_status(json_t *status, bool all)
{
    json_t *links = json_object_get(status, "links");
    cw_output_fit_always();
    print_problems(status, all);
    putchar('\n');
    print_node(status);
    add_words(links, time_of(status, "time"));
    print_table(links, link_columns, all ? SIZE_MAX : LINKS_SHOWN, "links");
    print_table(json_object_get(status, "peers"), peer_columns, all ? SIZE_MAX : PEERS_SHOWN,
                "peers");
}

static json_t *fetch_status(cw_client *client)
{
    const cw_answer *answer = cw_client_ask(client, json_pack("{ss}", "command", "status"));
    json_t *status = answer ? json_incref(answer->header) : NULL;
    json_t *links = status ? cw_listing_fetch_table(client, "links") : NULL;
    json_t *peers = links ? cw_listing_fetch_table(client, "peers") : NULL;
    json_t *schedule = peers ? cw_listing_fetch_table(client, "schedule") : NULL;
    json_object_set_new(status, "links", links);
    json_object_set_new(status, "peers", peers);
    if (!schedule) {
        json_decref(status);
        return NULL;
    }
    cw_link_words_add_backlogs(links, schedule);
    json_decref(schedule);
    return status;
}

static int run(const cw_arguments *arguments)
{
    cw_client client = {0};
    json_t *status = cw_client_open(&client, arguments) ? fetch_status(&client) : NULL;
    if (status && cw_argument(arguments, "json"))
        cw_output_json(json_incref(status));
    else if (status)
        print_status(status, cw_argument(arguments, "all"));
    json_decref(status);
    return cw_client_close(&client);
}

const cw_command cw_command_status = {
    .name = "status",
    .summary = "Say how the running gateway is, and what is wrong",
    .details = "Problems come first, each with its likely fix. Then come the node, its store, the "
               "next contact, links and peers. It exits with 0 whenever the gateway answers.",
    .example = "causeway status -c gateway.yaml",
    .options =
        {
            CW_OPTION_CONFIG,
            {"all", .help = "list every problem, link and peer, even beyond one screen"},
            CW_OPTION_JSON,
        },
    .run = run,
};
