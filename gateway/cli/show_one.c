#include "gateway/cli/show_one.h"

#include "base/memory.h"
#include "dpp/identity/domain.h"
#include "gateway/cli/link_words.h"
#include "gateway/cli/listing.h"
#include "gateway/cli/output.h"
#include "gateway/status/json.h"

/* Any other field is shown plainly. */
static const cw_column styles[] = {
    {.key = "state", CW_CELL_WORDS},          {.key = "rate", CW_CELL_RATE},
    {.key = "bandwidth", CW_CELL_RATE},       {.key = "bytes_sent", CW_CELL_SIZE},
    {.key = "bytes_received", CW_CELL_SIZE},  {.key = "backlog", CW_CELL_SIZE},
    {.key = "max_bundle_size", CW_CELL_SIZE}, {.key = "uptime", CW_CELL_SECONDS},
    {.key = "hold_time", CW_CELL_SECONDS},    {.key = "last_heard", CW_CELL_TIME},
    {.key = "drains_at", CW_CELL_TIME},       {0},
};

static json_t *keep_named(json_t *rows, const char *key, const char *name)
{
    json_t *kept = rows ? json_array() : NULL, *row;
    size_t index;
    json_array_foreach(rows, index, row)
        if (strcasecmp(cw_json_text(row, key), name) == 0)
            json_array_append(kept, row);
    json_decref(rows);
    return kept;
}

static json_t *fetch(cw_client *client, const char *table, const char *name)
{
    if (strcmp(table, "links") == 0)
        return keep_named(cw_listing_fetch_table(client, table), "name", name);
    if (strcmp(table, "peers") == 0) {
        cw_domain domain;
        return keep_named(cw_listing_fetch_table(client, table), "domain",
                          cw_domain_parse(name, &domain, NULL) ? domain.name : name);
    }
    json_t *request = json_pack("{ss ss}", "command", "show", "table", table);
    json_object_set_new(request, "only", cw_json_of_text(name));
    json_t *rows = cw_listing_fetch(client, request);
    if (rows)
        cw_listing_sort(rows, "pattern");
    return rows;
}

static bool add_progress(cw_client *client, json_t *links)
{
    json_t *schedule = cw_listing_fetch_table(client, "schedule"), *link;
    size_t index;
    if (!schedule)
        return false;
    cw_link_words_add_backlogs(links, schedule);
    json_array_foreach(links, index, link) {
        json_object_set_new(link, "sending", cw_link_words_sending(link, true));
        json_object_del(link, "suggestion"); /* The warning has it. */
    }
    json_decref(schedule);
    return true;
}

void cw_show_one(cw_client *client, const char *table, const char *name, bool as_json)
{
    json_t *rows = fetch(client, table, name);
    if (!rows)
        return;
    size_t count = json_array_size(rows);
    if (as_json) {
        cw_output_json(json_incref(rows));
    } else if (strcmp(table, "links") != 0 || add_progress(client, rows)) {
        for (size_t i = 0; i < count; i++) {
            fputs(i ? "\n" : "", stdout);
            cw_listing_print_fields(json_array_get(rows, i), styles);
        }
    }
    if (!count && strcmp(table, "routes") == 0)
        client->status = cw_exit_with(CW_EXIT_FAILURE,
                                      "there is no route for %s; `causeway route EID` also finds "
                                      "wider ones",
                                      name);
    else if (!count)
        client->status =
            cw_exit_with(CW_EXIT_FAILURE, "there is no %.4s %s; `causeway show %s` lists them",
                         table, name, table);
    json_decref(rows);
}
