#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/memory.h"
#include "gateway/apps/inbox.h"
#include "gateway/cli/client.h"
#include "gateway/cli/options.h"
#include "gateway/cli/save.h"
#include "gateway/cli/status_line.h"
#include "gateway/cli/stream/datagram_sink.h"

/* Small payloads that come close together share their syncs, and are acknowledged as a group. */
#define GROUP_TIME (100 * CW_MILLISECOND)
#define GROUP_GAP CW_MILLISECOND

enum {
    GROUPED_SIZE_MAX = 1 << 20,
    GROUP_BYTES = 16 << 20,
    STALLED_AFTER_MS = 1000,
};

typedef struct receiving {
    cw_client client;
    const char *endpoint;
    bool encrypted;
    uint64_t wanted; /* It is 0 for no end. */
    uint64_t bundles, bytes;
    cw_saver *saver; /* It is NULL without --out. */
    bool to_file;    /* Standard output is a file, on which each sync takes long. */

    size_t unacknowledged; /* So many payloads are written, and wait to share a sync. */
    size_t group_bytes;
    cw_ticks group_began;

    cw_datagram_sink *sink; /* It is NULL without --udp. */
    size_t declined;
    bool broken;
} receiving;

static void show_progress(cw_client *client, size_t done, size_t size)
{
    const receiving *it = CW_CONTAINER(client, receiving, client);
    cw_status_line_show(false, "receiving bundle %" PRIu64 ": %3zu%% of %s", it->bundles + 1,
                        100 * done / size, cw_format_size(size).text);
}

static bool fail_to_deliver(receiving *it, const cw_error *error)
{
    return cw_client_fail(&it->client, CW_EXIT_FAILURE, "%s; the gateway keeps the bundle",
                          error->message);
}

static bool fail_to_print(receiving *it)
{
    cw_error error;
    cw_error_set(&error, "cannot write the output: %s", strerror(errno));
    return fail_to_deliver(it, &error);
}

static bool print_payload(receiving *it)
{
    cw_client *client = &it->client;
    bool written = true;
    while (written && client->body_left) {
        if (!cw_client_read_part(client)) {
            if (client->body_left < client->body_size)
                cw_complain("the output ends with only %zu of a payload's %zu bytes; the gateway "
                            "keeps the bundle",
                            client->body_size - client->body_left, client->body_size);
            return false;
        }
        written = cw_file_write_all(STDOUT_FILENO, client->answer.body);
    }
    return written || fail_to_print(it);
}

static bool save_payload(receiving *it)
{
    cw_client *client = &it->client;
    const json_t *header = client->answer.header;
    const char *source = cw_json_text(header, "source");
    char *name = cw_format("%lld-%06lld-%s", cw_json_integer(header, "time"),
                           cw_json_integer(header, "sequence"), source ? source : "");
    cw_error error;
    bool written = cw_saver_begin(it->saver, &error);
    while (written && client->body_left && cw_client_read_part(client))
        written = cw_saver_write(it->saver, client->answer.body, &error);
    cw_status_line_clear();
    if (written && !client->body_left)
        cw_saver_finish(it->saver, name);
    free(name);
    return written ? !client->body_left : fail_to_deliver(it, &error);
}

/* One such bundle must not stop the stream, so it stays in the gateway while the others go on. */
static bool decline_payload(receiving *it)
{
    cw_client *client = &it->client;
    while (client->body_left)
        if (!cw_client_read_part(client))
            return false;
    cw_complain("a payload of %zu bytes does not fit in a datagram; the gateway keeps its bundle "
                "for a recv without --udp",
                client->body_size);
    it->declined++;
    return true;
}

static bool relay_payload(receiving *it)
{
    cw_error error;
    if (!cw_client_read_part(&it->client))
        return false;
    it->broken = !cw_datagram_sink_send(it->sink, it->client.answer.body, &error);
    return !it->broken || fail_to_deliver(it, &error);
}

static bool is_done(const receiving *it)
{
    return (it->wanted && it->bundles == it->wanted) || it->declined == CW_INBOX_DECLINED_MAX;
}

/* An interrupt between writing a group and acknowledging it would have all of it written again. */
static void mask_interrupts(int how)
{
    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGINT);
    sigaddset(&stops, SIGTERM);
    sigprocmask(how, &stops, NULL);
}

/* A reader that has stalled must not keep an interrupt waiting. */
static void print_paths(const receiving *it, size_t count)
{
    struct pollfd output = {STDOUT_FILENO, POLLOUT, 0};
    for (size_t file = 0; file < count;) {
        if (poll(&output, 1, STALLED_AFTER_MS) == 0)
            mask_interrupts(SIG_UNBLOCK);
        /* A pipe that has any room takes PIPE_BUF bytes without blocking. */
        size_t size = 0;
        do
            size += (size_t)printf("%s\n", cw_saver_path(it->saver, file++));
        while (file < count && size + strlen(cw_saver_path(it->saver, file)) < PIPE_BUF);
        fflush(stdout);
    }
}

/* Returns how many of the group's payloads are durable, and says why if that is not all. */
static size_t make_durable(receiving *it)
{
    if (it->saver) {
        cw_error error;
        mask_interrupts(SIG_BLOCK);
        size_t published = cw_saver_publish(it->saver, &error);
        print_paths(it, published);
        if (published < it->unacknowledged)
            fail_to_deliver(it, &error);
        return published;
    }
    /* Only a file can be synced; a pipe or terminal has the bytes once they are written. */
    bool synced = it->sink || fdatasync(STDOUT_FILENO) == 0 || errno == EINVAL || errno == EROFS ||
                  fail_to_print(it);
    return synced ? it->unacknowledged : 0;
}

static bool acknowledge(receiving *it, bool declined)
{
    size_t durable = make_durable(it);
    bool whole = durable == it->unacknowledged;
    it->unacknowledged = it->group_bytes = 0;
    bool sent = durable && !it->client.ended &&
                cw_client_send(&it->client,
                               json_pack("{ss sI sb}", "command", "acknowledge", "count",
                                         (json_int_t)durable, "declined", declined),
                               (cw_span){0});
    if (it->to_file || it->saver)
        mask_interrupts(SIG_UNBLOCK);
    return whole && sent;
}

static bool group_goes_on(receiving *it)
{
    if (is_done(it) || it->group_bytes >= GROUP_BYTES ||
        (it->saver && cw_saver_is_full(it->saver)) ||
        cw_ticks_now() - it->group_began >= GROUP_TIME)
        return false;
    /* A lone payload is not kept waiting for others. */
    return cw_client_wait(&it->client, it->unacknowledged > 1 ? GROUP_GAP : 0);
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
    cw_client *client = &it->client;
    if (!cw_client_receive_header(client))
        return false;
    cw_status_line_clear();
    bool grouped = (it->to_file || it->saver) && client->body_size <= GROUPED_SIZE_MAX;
    if (grouped && !it->unacknowledged) {
        it->group_began = cw_ticks_now();
        if (it->to_file)
            mask_interrupts(SIG_BLOCK);
    }
    if (!grouped && it->unacknowledged && !acknowledge(it, false))
        return false;
    bool declined = it->sink && client->body_size > cw_datagram_sink_limit(it->sink);
    if (!(declined    ? decline_payload(it)
          : it->sink  ? relay_payload(it)
          : it->saver ? save_payload(it)
                      : print_payload(it)))
        return false;
    it->bundles++;
    it->bytes += client->body_size;
    it->unacknowledged++;
    it->group_bytes += client->body_size;
    return (grouped && group_goes_on(it)) || acknowledge(it, declined);
}

static void receive(receiving *it)
{
    json_int_t count = it->wanted ? (json_int_t)(it->wanted - it->bundles) : 0;
    if (cw_client_send(&it->client,
                       json_pack("{ss ss sI sb sb}", "command", "receive", "on", it->endpoint,
                                 "count", count, "encrypted", it->encrypted, "grouped",
                                 it->saver != NULL),
                       (cw_span){0}))
        while (receive_one(it) && !is_done(it))
            continue;
    /* After a failure, the payloads before it are still kept. */
    if (it->unacknowledged)
        acknowledge(it, false);
}

/* A stream of datagrams has no end, so it outlasts the gateway. */
static void relay(receiving *it)
{
    cw_client *client = &it->client;
    for (receive(it); !is_done(it) && !it->broken && client->status != CW_EXIT_USAGE; receive(it)) {
        cw_complain("waiting for the gateway to start again");
        do
            poll(NULL, 0, (int)cw_duration_to_timer(CW_CLIENT_RETRY));
        while (!cw_client_reconnect(client));
        client->status = CW_EXIT_OK;
    }
    if (it->declined == CW_INBOX_DECLINED_MAX)
        cw_complain("stopping, since %d payloads did not fit", CW_INBOX_DECLINED_MAX);
}

static bool open_sink(receiving *it, const cw_arguments *arguments)
{
    cw_client *client = &it->client;
    const char *udp = cw_argument(arguments, "udp"), *rate_text = cw_argument(arguments, "rate");
    uint64_t rate = 0;
    cw_address address;
    cw_error error;
    if (!udp)
        return !rate_text || cw_client_fail(client, CW_EXIT_USAGE, "--rate needs --udp");
    if (cw_argument(arguments, "out"))
        return cw_client_fail(client, CW_EXIT_USAGE, "give --udp or --out, not both");
    if (rate_text && !cw_parse_rate(rate_text, &rate, &error))
        return cw_client_fail(client, CW_EXIT_USAGE, "--rate: %s", error.message);
    if (!cw_address_parse(udp, 0, &address, &error))
        return cw_client_fail(client, CW_EXIT_USAGE, "--udp: %s", error.message);
    it->sink = cw_datagram_sink_open(&address, rate, &error);
    return it->sink || cw_client_fail(client, CW_EXIT_FAILURE, "%s", error.message);
}

static bool start(receiving *it, const cw_arguments *arguments)
{
    cw_client *client = &it->client;
    cw_error error;

    if (!cw_option_uint(arguments, "count", 1, INT64_MAX, &it->wanted, &error))
        return cw_client_fail(client, CW_EXIT_USAGE, "%s", error.message);
    if (!cw_client_check_eid(client, "--on", it->endpoint) || !open_sink(it, arguments) ||
        !cw_client_open(client, arguments))
        return false;
    const char *folder = cw_argument(arguments, "out");
    if (folder && !(it->saver = cw_saver_open(folder, &error)))
        return cw_client_fail(client, CW_EXIT_FAILURE, "%s", error.message);
    if (folder)
        cw_saver_sweep(it->saver);
    struct stat output;
    it->to_file =
        !folder && !it->sink && fstat(STDOUT_FILENO, &output) == 0 && S_ISREG(output.st_mode);
    if (folder || it->sink || !isatty(STDOUT_FILENO))
        client->progress = show_progress;
    return true;
}

static int run(const cw_arguments *arguments)
{
    receiving it = {.client = {.reads_ahead = true},
                    .endpoint = cw_argument(arguments, "on"),
                    .encrypted = cw_argument(arguments, "encrypted")};
    if (start(&it, arguments))
        (it.sink ? relay : receive)(&it);
    cw_saver_close(it.saver);
    int status = cw_client_close(&it.client);
    bool complete = cw_datagram_sink_close(it.sink) && !it.declined;
    return status == CW_EXIT_OK && !complete ? CW_EXIT_FAILURE : status;
}

const cw_command cw_command_recv = {
    .name = "recv",
    .summary = "Receive the bundles for an endpoint of this node",
    .details = "Bundles wait in the gateway's store until they are received, and stay there until "
               "their payload is written. With --out, each file is named for its bundle's creation "
               "time, sequence number and source, and its path is printed.",
    .example = "causeway recv -c gateway.yaml --on ipn:977002.1.5 --count 1 > image.fits\n"
               "causeway recv -c gateway.yaml --on ipn:977002.1.514 --udp 127.0.0.1:514",
    .options =
        {
            CW_OPTION_CONFIG,
            {"on", "EID", "the endpoint", .required = true},
            {"count", "N", .help = "stop after N bundles (default: never)"},
            {"out", "DIR", .help = "one file for each payload (default: all to standard output)"},
            {"udp", "ADDRESS", .help = "one datagram for each payload, to this host and port"},
            {"rate", "RATE", .help = "the pace of --udp (default: 100 Mbit/s to another machine)"},
            {"encrypted", .help = "also take payloads that BPSec has left encrypted, as they are"},
        },
    .run = run,
};
