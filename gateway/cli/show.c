#include "base/memory.h"
#include "base/units.h"
#include "gateway/cli/contact_chart.h"
#include "gateway/cli/link_words.h"
#include "gateway/cli/listing.h"
#include "gateway/cli/show_one.h"

#define OPTIONAL .optional = true
#define ESSENTIAL .essential = true

static const cw_column links[] = {
    {"LINK", .key = "name"},
    {"TYPE", .key = "type"},
    {"STATE", "state", CW_CELL_WORDS, ESSENTIAL},
    {"NEIGHBOR", .key = "neighbor"},
    {"RATE", "rate", CW_CELL_RATE, OPTIONAL},
    {"SENT", "bundles_sent", ESSENTIAL},
    {"RECEIVED", "bundles_received", ESSENTIAL},
    {"LOST", "bundles_lost", ESSENTIAL},
    {"WARNING", "warning", OPTIONAL},
    {"WHY DOWN", "reason", OPTIONAL},
    {"SENDING", "sending", OPTIONAL},
    {0},
};

static const cw_column peers[] = {
    {"DOMAIN", .key = "domain"},
    {"STATE", .key = "state"},
    {"ROUTES", .key = "routes"},
    {"UP", "uptime", .style = CW_CELL_SECONDS},
    {"ADDRESS", .key = "address"},
    {"LAST ERROR", "last_error", OPTIONAL},
    {0},
};

static const cw_column routes[] = {
    {"PATTERN", .key = "pattern"},
    {"GATEWAY", .key = "gateway"},
    {"SOURCE", .key = "source"},
    {"METRIC", .key = "metric"},
    {"PREF", "preference", OPTIONAL},
    {"STALE", "stale", OPTIONAL, ESSENTIAL},
    {"DENIED", "denied", OPTIONAL, ESSENTIAL},
    {"FROM", "valid_from", CW_CELL_TIME, OPTIONAL},
    {"UNTIL", "valid_until", CW_CELL_TIME, OPTIONAL},
    {"HELD UNTIL", "held_until", CW_CELL_TIME, OPTIONAL},
    {"PATH", "ad_path", OPTIONAL},
    {0},
};

static const cw_column store[] = {
    {"DESTINATION", .key = "destination"},
    {"PRIORITY", .key = "priority"},
    {"BUNDLES", .key = "bundles"},
    {"SIZE", "bytes", .style = CW_CELL_SIZE},
    {"WHY", "reason", .style = CW_CELL_WORDS},
    {"LINK", "link", OPTIONAL},
    {0},
};

static const cw_column counters[] = {
    {"COUNTER", .key = "counter"},
    {"REASON", .key = "reason"},
    {"VALUE", .key = "value"},
    {0},
};

static const char *const names[] = {"links", "peers", "routes", "contacts", "store", "counters"};
/* The contacts are a chart, with tables of its own. */
static const cw_column *const tables[CW_COUNT(names)] = {links, peers, routes,
                                                         NULL,  store, counters};

static int compare_text(const json_t *a, const json_t *b, const char *key)
{
    const char *left = cw_json_text(a, key), *right = cw_json_text(b, key);
    return strverscmp(left ? left : "", right ? right : "");
}

static int by_wait(const void *left, const void *right)
{
    static const char *const keys[] = {"destination", "priority", "reason", "link"};
    int order = 0;
    for (size_t i = 0; !order && i < CW_COUNT(keys); i++)
        order = compare_text(*(json_t *const *)left, *(json_t *const *)right, keys[i]);
    return order;
}

static void add_to(json_t *sum, const json_t *row, const char *key)
{
    json_object_set_new(sum, key,
                        json_integer(cw_json_integer(sum, key) + cw_json_integer(row, key)));
}

/* Flows also differ in what the table does not show, such as the contact that they are booked on.
 */
static json_t *join_flows(json_t *flows)
{
    size_t count = json_array_size(flows);
    json_t **sorted = cw_resize(NULL, count + 1, sizeof *sorted), *rows = json_array();
    for (size_t i = 0; i < count; i++)
        sorted[i] = json_array_get(flows, i);
    qsort(sorted, count, sizeof *sorted, by_wait);
    for (size_t i = 0, first = 0; i < count; i++) {
        if (i && by_wait(&sorted[first], &sorted[i]) == 0) {
            add_to(sorted[first], sorted[i], "bundles");
            add_to(sorted[first], sorted[i], "bytes");
        } else {
            first = i;
            json_array_append(rows, sorted[i]);
        }
    }
    free(sorted);
    json_decref(flows);
    return rows;
}

static void print_table(cw_client *client, const char *name, const cw_column *columns)
{
    json_t *rows = cw_listing_fetch_table(client, name), *row;
    if (!rows)
        return;
    if (columns == store)
        rows = join_flows(rows);
    else if (columns != counters) /* Those are in the order of the ledger's sum. */
        cw_listing_sort(rows, columns->key);
    for (size_t i = 0; columns == links && (row = json_array_get(rows, i)); i++)
        json_object_set_new(row, "sending", cw_link_words_sending(row, false));
    cw_listing_print(rows, columns);
    json_decref(rows);
}

static int run(const cw_arguments *arguments)
{
    unsigned table;
    cw_error error;
    if (!cw_parse_keyword(arguments->operands[0], names, CW_COUNT(names), &table, &error))
        return cw_exit_with(CW_EXIT_USAGE, "%s", error.message);

    const cw_column *columns = tables[table];
    const char *only = arguments->operand_count > 1 ? arguments->operands[1] : NULL;
    if (only && columns != links && columns != peers && columns != routes)
        return cw_exit_with(CW_EXIT_USAGE, "only links, peers and routes can be shown by name");

    cw_client client = {0};
    if (!cw_client_open(&client, arguments))
        return cw_client_close(&client);

    bool as_json = cw_argument(arguments, "json");
    if (only)
        cw_show_one(&client, names[table], only, as_json);
    else if (as_json)
        cw_listing_stream_json(&client,
                               json_pack("{ss ss}", "command", "show", "table", names[table]));
    else if (columns)
        print_table(&client, names[table], columns);
    else
        cw_contact_chart_show(&client);
    return cw_client_close(&client);
}

const cw_command cw_command_show = {
    .name = "show",
    .summary = "Show a table of the running gateway",
    .details = "  links     each link, its state, traffic and losses; --json adds its counters\n"
               "  peers     each DPP peer, and why its last attempt failed\n"
               "  routes    every candidate route\n"
               "  contacts  the schedule, each link's backlog, and when it will have drained\n"
               "  store     what waits, for whom, and why\n"
               "  counters  what became of every bundle\n\n"
               "With a link's NAME, a peer's domain, or a pattern or EID for routes, it shows only "
               "those, in full.",
    .example = "causeway show peers -c gateway.yaml\n"
               "causeway show routes -c gateway.yaml 'ipn:977001.*'",
    .operands = "links|peers|routes|contacts|store|counters [NAME]",
    .min_operands = 1,
    .max_operands = 2,
    .options = {CW_OPTION_CONFIG, CW_OPTION_JSON},
    .run = run,
};
