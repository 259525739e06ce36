#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "base/file.h"
#include "base/memory.h"
#include "gateway/cli/client.h"
#include "gateway/cli/options.h"
#include "gateway/cli/save.h"
#include "gateway/cli/status_line.h"

typedef struct receiving {
    cw_client client;
    const char *endpoint, *folder;
    uint64_t wanted; /* It is 0 for no end. */
    uint64_t bundles, bytes;
} receiving;

static void show_progress(cw_client *client, size_t done, size_t size)
{
    const receiving *it = CW_CONTAINER(client, receiving, client);
    cw_status_line_show(false, "receiving bundle %" PRIu64 ": %3zu%% of %s", it->bundles + 1,
                        100 * done / size, cw_format_size(size).text);
}

static bool write_payload(const receiving *it, const cw_answer *delivery, cw_error *error)
{
    cw_status_line_clear();
    if (!it->folder) {
        /* Only a file can be synced; a pipe or terminal has the bytes once they are written. */
        return (cw_file_write_all(STDOUT_FILENO, delivery->body) &&
                (fdatasync(STDOUT_FILENO) == 0 || errno == EINVAL || errno == EROFS)) ||
               cw_fail(error, "cannot write the output: %s", strerror(errno));
    }
    const char *source = cw_json_text(delivery->header, "source");
    char *name = cw_format("%lld-%06lld-%s", cw_json_integer(delivery->header, "time"),
                           cw_json_integer(delivery->header, "sequence"), source ? source : "");
    bool saved = cw_save(it->folder, name, delivery->body, error);
    free(name);
    return saved;
}

static bool receive_one(receiving *it)
{
    /*
     * On a terminal that shows the payloads too, the status line would erase a payload that has no
     * newline.
     */
    if (it->client.progress)
        cw_status_line_show(true, "waiting on %s; received %" PRIu64 " (%s)", it->endpoint,
                            it->bundles, cw_format_size(it->bytes).text);
    const cw_answer *delivery = cw_client_receive(&it->client);
    cw_error error;
    if (!delivery)
        return false;
    if (!write_payload(it, delivery, &error))
        return cw_client_fail(&it->client, CW_EXIT_FAILURE, "%s; the gateway keeps the bundle",
                              error.message);
    it->bundles++;
    it->bytes += delivery->body.size;
    return cw_client_send(&it->client, json_pack("{ss}", "command", "acknowledge"), (cw_span){0});
}

static bool start(receiving *it, const cw_arguments *arguments)
{
    cw_client *client = &it->client;
    cw_error error;

    if (!cw_option_uint(arguments, "count", 1, INT64_MAX, &it->wanted, &error))
        return cw_client_fail(client, CW_EXIT_USAGE, "%s", error.message);
    if (!cw_client_check_eid(client, "--on", it->endpoint) || !cw_client_open(client, arguments))
        return false;
    if (it->folder && !cw_file_make_folder(it->folder, 0777, &error))
        return cw_client_fail(client, CW_EXIT_FAILURE, "%s", error.message);
    if (it->folder || !isatty(STDOUT_FILENO))
        client->progress = show_progress;
    return cw_client_send(client,
                          json_pack("{ss ss sI}", "command", "receive", "on", it->endpoint, "count",
                                    (json_int_t)it->wanted),
                          (cw_span){0});
}

static int run(const cw_arguments *arguments)
{
    receiving it = {.endpoint = cw_argument(arguments, "on"),
                    .folder = cw_argument(arguments, "out")};
    if (start(&it, arguments))
        while (receive_one(&it) && it.bundles != it.wanted)
            continue;
    return cw_client_close(&it.client);
}

const cw_command cw_command_recv = {
    .name = "recv",
    .summary = "Receive the bundles for an endpoint of this node",
    .details = "Bundles wait in the gateway's store until they are received, and stay there until "
               "their payload is written. With --out, each file is named for its bundle's creation "
               "time, sequence number and source, and its path is printed.",
    .example = "causeway recv -c gateway.yaml --on ipn:977002.1.5 --count 1 > image.fits",
    .options =
        {
            CW_OPTION_CONFIG,
            {"on", "EID", "the endpoint", .required = true},
            {"count", "N", .help = "stop after N bundles (default: never)"},
            {"out", "DIR", .help = "one file for each payload (default: all to standard output)"},
        },
    .run = run,
};
