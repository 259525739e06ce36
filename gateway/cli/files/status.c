#include <stdio.h>

#include "gateway/apps/files/folder.h"
#include "gateway/apps/files/status.h"
#include "gateway/cli/files/commands.h"
#include "gateway/control/protocol.h"

typedef struct tally {
    size_t complete, partial, missing;
} tally;

static size_t count_row(tally *it, const json_t *row)
{
    if (cw_files_is_complete(row))
        it->complete++;
    else if (strcmp(cw_json_text(row, "state"), "partial") == 0)
        it->partial++;
    else
        it->missing++;
    return it->complete + it->partial + it->missing;
}

/* Rows are printed as they come, since a folder may have millions. */
static void print_json(void *context, json_t *row)
{
    fputs(count_row(context, row) == 1 ? "[" : ",\n ", stdout);
    json_dumpf(row, stdout, JSON_ENSURE_ASCII);
    json_decref(row);
}

static void print_line(void *context, json_t *row)
{
    count_row(context, row);
    if (!cw_files_is_complete(row)) {
        char *path = cw_path_escape(cw_json_text(row, "path"));
        printf("%s %13lld %s\n", cw_json_text(row, "state"), cw_json_integer(row, "size"), path);
        if (cw_json_text(row, "reason"))
            printf("%22s(%s)\n", "", cw_json_text(row, "reason"));
        free(path);
    }
    json_decref(row);
}

static int run(const cw_arguments *arguments)
{
    bool json = cw_argument(arguments, "json"), forget = cw_argument(arguments, "forget");
    tally it = {0};
    cw_error error;
    bool made = cw_files_status_make(arguments->operands[0], forget, json ? print_json : print_line,
                                     &it, &error);
    size_t lacking = it.partial + it.missing;
    if (json)
        puts(it.complete + lacking ? "]" : "[]");
    if (!made)
        return cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);
    if (!json)
        printf("%zu complete, %zu partial, %zu missing\n", it.complete, it.partial, it.missing);
    if (forget)
        return CW_EXIT_OK;
    if (it.complete + lacking == 0)
        return cw_exit_with(CW_EXIT_FAILURE, "no file is on record in %s", arguments->operands[0]);
    return lacking ? CW_EXIT_FAILURE : CW_EXIT_OK;
}

const cw_command cw_command_files_status = {
    .name = "status",
    .summary = "List the files that are missing or partial in a folder of 'files recv'",
    .details = "It needs no gateway, and fails unless there are files and all are complete. Give "
               "its output to 'files send --missing' to send only what is lacking; with --json, "
               "only the lacking pieces.",
    .example = "causeway files status incoming --json > status.json",
    .operands = "DIR",
    .min_operands = 1,
    .max_operands = 1,
    .options =
        {
            CW_OPTION_JSON,
            {"forget", .help = "list what is not complete for the last time"},
        },
    .run = run,
};
