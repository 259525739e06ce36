#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "gateway/apps/files/receiver.h"

#include "gateway/cli/client.h"
#include "gateway/cli/files/commands.h"
#include "gateway/cli/files/entity.h"
#include "gateway/cli/files/progress.h"
#include "gateway/cli/options.h"
#include "gateway/cli/status_line.h"

/*
 * A group is acknowledged before the gateway would write its bundles to the store. With a backlog
 * that is too late anyway, and longer groups with fewer syncs catch up sooner.
 */
#define GROUP_TIME_BEHIND (400 * CW_MILLISECOND)
#define GROUP_TIME (100 * CW_MILLISECOND)
#define GROUP_GAP (10 * CW_MILLISECOND)
#define SWEEP_EVERY (10 * CW_SECOND)

enum {
    GROUP_BYTES = 24 << 20,
    GROUP_TRANSACTIONS = 20000,
};

typedef struct receiving {
    cw_client client;
    cw_spool spool;
    cw_spool_host host;
    cw_progress progress;
    uint64_t shown; /* This is the transaction whose progress is shown. */
} receiving;

static volatile sig_atomic_t stopping;

static void stop(int number)
{
    stopping = number;
}

static void print_path(cw_spool_host *host, const char *path)
{
    (void)host;
    char *shown = cw_path_escape(path);
    cw_status_line_clear();
    puts(shown);
    free(shown);
}

static void show_progress(receiving *it, const cw_record *record)
{
    if (record->id.sequence != it->shown)
        it->progress = (cw_progress){0};
    it->shown = record->id.sequence;
    cw_progress_show(&it->progress, "received",
                     record->entry.path ? record->entry.path : "(no name yet)",
                     record->spooled.size, record->entry.size);
}

static bool receive_group(receiving *it)
{
    cw_client *client = &it->client;
    cw_ticks started = cw_ticks_now();
    size_t bundles = 0, bytes = 0;
    const cw_answer *delivery;
    while ((delivery = cw_client_receive(client))) {
        const char *source = cw_json_text(delivery->header, "source");
        const cw_record *record =
            cw_files_receive(&it->spool, delivery->body, source ? source : "",
                             (uint64_t)cw_json_integer(delivery->header, "time"));
        if (record)
            show_progress(it, record);
        bundles++;
        bytes += delivery->body.size;
        cw_duration taken = cw_ticks_now() - started;
        if (bytes >= GROUP_BYTES || it->spool.by_id.count >= GROUP_TRANSACTIONS ||
            taken >= GROUP_TIME_BEHIND ||
            !cw_client_wait(client, taken < GROUP_TIME ? GROUP_GAP : 0))
            break;
    }

    /* If the gateway has gone, these may be the only copies of what it handed over. */
    cw_error error;
    if (!cw_spool_commit(&it->spool, &error))
        return cw_client_fail(client, CW_EXIT_FAILURE, "%s; the gateway keeps the bundles",
                              error.message);
    fflush(stdout);
    cw_spool_trim(&it->spool);
    return delivery &&
           cw_client_send(
               client, json_pack("{ss sI}", "command", "acknowledge", "count", (json_int_t)bundles),
               (cw_span){0});
}

/* Returns when it is stopped, the gateway has gone or the disk has failed. */
static void receive(receiving *it)
{
    cw_error error;
    if (!cw_client_send(&it->client,
                        json_pack("{ss ss sb}", "command", "receive", "on",
                                  cw_entity_receiving_endpoint(&it->client.config->node).text,
                                  "grouped", true),
                        (cw_span){0}))
        return;
    for (cw_ticks next_sweep = cw_ticks_now() + SWEEP_EVERY; !stopping;) {
        if (cw_client_wait(&it->client, CW_SECOND)) {
            if (!receive_group(it))
                return;
        } else if (cw_ticks_now() >= next_sweep) {
            cw_status_line_clear();
            cw_ticks started = cw_ticks_now();
            if (!cw_spool_sweep(&it->spool, &error)) {
                it->client.status = cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);
                return;
            }
            fflush(stdout);
            next_sweep = started + CW_MAX(SWEEP_EVERY, 100 * (cw_ticks_now() - started));
        }
    }
}

static void receive_across_restarts(receiving *it)
{
    cw_client *client = &it->client;
    for (receive(it); !stopping && !it->spool.failed && client->status != CW_EXIT_USAGE;
         receive(it)) {
        cw_complain("waiting for the gateway to start again");
        client->status = CW_EXIT_OK;
        do
            usleep(CW_CLIENT_RETRY);
        while (!stopping && !cw_client_reconnect(client));
        if (stopping)
            return;
    }
}

static bool start(receiving *it, const cw_arguments *arguments)
{
    cw_client *client = &it->client;
    cw_error error;
    if (!cw_option_size(arguments, "max-unfinished", &it->host.limit, &error))
        return cw_client_fail(client, CW_EXIT_USAGE, "%s", error.message);
    if (cw_argument(arguments, "max-unfinished"))
        it->host.limit = CW_MAX(it->host.limit, 1);
    if (!cw_client_open(client, arguments))
        return false;
    signal(SIGINT, stop);
    signal(SIGTERM, stop);
    signal(SIGXFSZ, SIG_IGN);
    if (!cw_spool_open(&it->spool, cw_argument(arguments, "out"), &it->host, &error))
        return cw_client_fail(client, CW_EXIT_FAILURE, "%s", error.message);
    fflush(stdout);
    return true;
}

static int run(const cw_arguments *arguments)
{
    receiving it = {.client.reads_ahead = true,
                    .host = {.arrived = print_path, .warn = cw_complain}};
    if (start(&it, arguments))
        receive_across_restarts(&it);
    cw_spool_close(&it.spool);
    /* Bundles that came since the last group stay the gateway's, so none is waited for. */
    if (stopping && it.client.socket >= 0) {
        close(it.client.socket);
        it.client.socket = -1;
    }
    return cw_client_close(&it.client);
}

const cw_command cw_command_files_recv = {
    .name = "recv",
    .summary = "Rebuild the files that are sent to this node",
    .details = "It runs until it is stopped. A file takes its name once it is whole, verified and "
               "synced, and its path is printed. Unfinished files and the records for 'files "
               "status' are in DIR/.causeway.",
    .example = "causeway files recv -c gateway.yaml --out incoming",
    .options =
        {
            CW_OPTION_CONFIG,
            {"out", "DIR", "where the files go", .required = true},
            {"max-unfinished", "SIZE",
             .help = "limit on partial files besides the largest (default: 10% of the disk)"},
        },
    .run = run,
};
