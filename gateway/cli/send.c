#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "bundle/priority.h"
#include "gateway/cli/client.h"
#include "gateway/cli/options.h"
#include "gateway/cli/prospects.h"
#include "gateway/cli/status_line.h"
#include "gateway/cli/stream/datagram_source.h"
#include "gateway/cli/stream/line_source.h"
#include "gateway/cli/stream/sender.h"

enum {
    UNANSWERED_MAX = 1024,
    SILENCE_BEFORE_HINT_MS = 5000,
};

typedef struct sending {
    cw_client client;
    const cw_arguments *arguments;
    json_t *request; /* It lacks only the "id". */
    uint8_t *part;
    size_t next, answered; /* These count files. */
    bool *settled;
    bool told_of_hold, told_of_lines;
} sending;

static const char *name_of(const char *path)
{
    return strcmp(path, "-") == 0 ? "standard input" : path;
}

static int complain_of_size(const cw_config *config, const char *path)
{
    return cw_exit_with(CW_EXIT_FAILURE, "%s is too large: max_bundle_size in %s is %s",
                        name_of(path), config->path, cw_format_size(config->max_bundle_size).text);
}

/*
 * All files are checked first, so that a mistake in the last name is not found after the others
 * have gone.
 */
static bool check_files(cw_client *client, const cw_arguments *arguments)
{
    for (size_t i = 0; i < arguments->operand_count; i++) {
        const char *path = arguments->operands[i];
        struct stat status;
        if (strcmp(path, "-") == 0)
            continue;
        if (stat(path, &status) != 0 || access(path, R_OK) != 0)
            return cw_client_fail(client, CW_EXIT_FAILURE, "cannot read %s: %s", path,
                                  strerror(errno));
        if (S_ISDIR(status.st_mode))
            return cw_client_fail(client, CW_EXIT_FAILURE, "%s is a folder; name the files in it",
                                  path);
        if (!cw_argument(arguments, "lines") &&
            (uint64_t)status.st_size > client->config->max_bundle_size) {
            client->status = complain_of_size(client->config, path);
            return false;
        }
    }
    return true;
}

static bool check_operands(cw_client *client, const cw_arguments *arguments)
{
    bool udp = cw_argument(arguments, "udp"), lines = cw_argument(arguments, "lines");
    if (udp && (lines || arguments->operand_count))
        return cw_client_fail(client, CW_EXIT_USAGE, "--udp takes neither a FILE nor --lines");
    if (lines && arguments->operand_count != 1)
        return cw_client_fail(client, CW_EXIT_USAGE,
                              "--lines takes one FILE, or - for standard input");
    return udp || arguments->operand_count ||
           cw_client_fail(client, CW_EXIT_USAGE, "FILE... is missing; see 'causeway send --help'");
}

static bool read_options(sending *it)
{
    cw_client *client = &it->client;
    const cw_arguments *arguments = it->arguments;
    const char *to = cw_argument(arguments, "to"), *from = cw_argument(arguments, "from");
    cw_duration lifetime = CW_DAY;
    unsigned ignored; /* The gateway is sent the word itself. */
    cw_error error;
    if (!cw_option_keyword(arguments, "priority", cw_priority_names, CW_PRIORITIES, &ignored,
                           &error) ||
        !cw_option_duration(arguments, "lifetime", &lifetime, &error))
        return cw_client_fail(client, CW_EXIT_USAGE, "%s", error.message);
    if (lifetime < CW_MILLISECOND)
        return cw_client_fail(client, CW_EXIT_USAGE, "--lifetime must be at least 1ms");
    if (!check_operands(client, arguments) || !cw_client_check_eid(client, "--to", to) ||
        !cw_client_check_eid(client, "--from", from))
        return false;
    it->request =
        json_pack("{ss ss ss* ss* sI}", "command", "send", "to", to, "from", from, "priority",
                  cw_argument(arguments, "priority"), "lifetime", (json_int_t)lifetime);
    return true;
}

static bool note_answer(cw_client *client, const cw_answer *answer)
{
    sending *it = CW_CONTAINER(client, sending, client);
    if (json_object_get(answer->header, "held")) {
        if (!it->told_of_hold)
            cw_complain("the gateway's store is full; waiting for room");
        it->told_of_hold = true;
        return true;
    }
    size_t file = (size_t)cw_json_integer(answer->header, "id");
    const char *cause = cw_json_text(answer->header, "refused");
    if (file >= it->arguments->operand_count)
        return cw_client_fail(client, CW_EXIT_FAILURE, "the gateway's answer makes no sense");
    if (cause)
        client->status = cw_exit_with(CW_EXIT_FAILURE, "%s was not sent: %s",
                                      it->arguments->operands[file], cause);
    it->settled[file] = true;
    it->answered++;
    return true;
}

static void show_progress(const sending *it, int file, uint64_t done)
{
    struct stat status;
    bool sized = fstat(file, &status) == 0 && (uint64_t)status.st_size >= done;
    uint64_t size = sized ? (uint64_t)status.st_size : done;
    cw_status_line_show(false, "sending %zu of %zu: %3d%% of %s%s, %s", it->next + 1,
                        it->arguments->operand_count, (int)(100 * done / size),
                        cw_format_size(size).text, sized ? "" : " so far",
                        it->arguments->operands[it->next]);
}

/* Whoever pipes `tail -f` in here would otherwise wait for ever, and not know why. */
static void await_input(sending *it, int file, bool begun)
{
    struct pollfd input = {file, POLLIN, 0};
    if (begun && !it->told_of_lines && poll(&input, 1, SILENCE_BEFORE_HINT_MS) == 0) {
        cw_complain("%s is sent as one bundle once it ends; --lines sends each line as it comes",
                    name_of(it->arguments->operands[it->next]));
        it->told_of_lines = true;
    }
    poll(&input, 1, -1);
}

/* Returns the size of the next part, which is short only at the end of the file; or -1. */
static ssize_t read_part(sending *it, int file, bool begun)
{
    size_t size = 0;
    while (size < CW_CLIENT_PART) {
        await_input(it, file, begun || size);
        ssize_t count = read(file, it->part + size, CW_CLIENT_PART - size);
        if (count == 0)
            break;
        if (count < 0 && errno != EINTR && errno != EAGAIN)
            return -1;
        size += (size_t)CW_MAX(count, 0);
    }
    return (ssize_t)size;
}

/* The gateway forgets any parts that it has, and the other files go on. */
static bool give_up_file(sending *it, bool too_large)
{
    const char *path = it->arguments->operands[it->next];
    it->client.status = too_large ? complain_of_size(it->client.config, path)
                                  : cw_exit_with(CW_EXIT_FAILURE, "cannot read %s: %s",
                                                 name_of(path), strerror(errno));
    it->settled[it->next++] = true;
    it->answered++;
    return cw_client_send(&it->client, json_pack("{ss}", "command", "discard"), (cw_span){0});
}

static bool send_parts(sending *it, int file)
{
    for (uint64_t done = 0;;) {
        ssize_t size = read_part(it, file, done > 0);
        if (size < 0 || (done += (uint64_t)size) > it->client.config->max_bundle_size)
            return give_up_file(it, size >= 0);
        if (done)
            show_progress(it, file, done);
        cw_span part = {it->part, (size_t)size};
        if (size < CW_CLIENT_PART) {
            json_object_set_new(it->request, "id", json_integer((json_int_t)it->next));
            bool sent = cw_client_send(&it->client, json_incref(it->request), part);
            it->next += sent;
            return sent;
        }
        if (!cw_client_send(&it->client, json_pack("{sb}", "more", true), part))
            return false;
    }
}

static int open_input(const char *path)
{
    return strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
}

static bool send_file(sending *it)
{
    int file = open_input(it->arguments->operands[it->next]);
    if (file < 0)
        return give_up_file(it, false);
    bool sent = send_parts(it, file);
    close(file);
    return sent;
}

static bool await_answer(sending *it)
{
    /*
     * If the disk fills up after the gateway has taken the bundle, the gateway says so only when
     * asked.
     */
    if (!it->told_of_hold && !cw_client_wait(&it->client, CW_SECOND))
        return cw_client_send(&it->client, json_pack("{ss}", "command", "room"), (cw_span){0});
    const cw_answer *answer = cw_client_receive(&it->client);
    return answer && note_answer(&it->client, answer);
}

static bool send_files(sending *it)
{
    size_t count = it->arguments->operand_count;
    while (it->answered < count) {
        if (it->next < count && it->next - it->answered < UNANSWERED_MAX) {
            if (!send_file(it))
                return false;
            continue;
        }
        cw_status_line_show(it->answered == 0, "%zu of %zu sent or stored", it->answered, count);
        if (!await_answer(it))
            return false;
    }
    return true;
}

static void name_unconfirmed(const sending *it)
{
    for (size_t file = 0; file < it->arguments->operand_count; file++)
        if (!it->settled[file])
            cw_complain("%s %s", it->arguments->operands[file],
                        file < it->next ? "is not confirmed: send it again" : "was not sent");
}

static void send_each_file(sending *it)
{
    it->settled = cw_alloc(it->arguments->operand_count * sizeof *it->settled);
    it->part = cw_alloc(CW_CLIENT_PART);
    bool sent = cw_warn_of_prospects(&it->client, it->request) && send_files(it);
    if (!sent && it->client.status != CW_EXIT_USAGE)
        name_unconfirmed(it);
    free(it->part);
    free(it->settled);
}

static void send_lines(sending *it)
{
    const char *path = it->arguments->operands[0];
    int file = open_input(path);
    if (file < 0)
        it->client.status =
            cw_exit_with(CW_EXIT_FAILURE, "cannot read %s: %s", name_of(path), strerror(errno));
    else
        cw_stream_send(&it->client, it->request, cw_line_source_open(file, name_of(path)));
}

static void send_datagrams(sending *it, const char *udp)
{
    cw_address address;
    cw_error error;
    if (!cw_address_parse(udp, 0, &address, &error)) {
        it->client.status = cw_exit_with(CW_EXIT_USAGE, "--udp: %s", error.message);
        return;
    }
    cw_stream_source *source = cw_datagram_source_open(&address, &error);
    if (source)
        cw_stream_send(&it->client, it->request, source);
    else
        it->client.status = cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);
}

static int run(const cw_arguments *arguments)
{
    sending it = {.client = {.on_early_answer = note_answer}, .arguments = arguments};
    const char *udp = cw_argument(arguments, "udp");
    if (read_options(&it) && cw_client_open(&it.client, arguments) &&
        check_files(&it.client, arguments)) {
        if (!udp && !cw_argument(arguments, "lines"))
            send_each_file(&it);
        else if (cw_warn_of_prospects(&it.client, it.request))
            udp ? send_datagrams(&it, udp) : send_lines(&it);
    }
    json_decref(it.request);
    return cw_client_close(&it.client);
}

const cw_command cw_command_send = {
    .name = "send",
    .summary = "Send each file, line or datagram as one bundle",
    .details =
        "'-' is standard input. It succeeds once every bundle is on the gateway's disk or "
        "has left by a link, and waits while the store is full. With --lines or --udp it also "
        "waits for a gateway that restarts, and runs until its input ends or it is interrupted.",
    .example = "causeway send -c gateway.yaml --to ipn:977002.1.5 --priority bulk image.fits\n"
               "tail -F app.log | causeway send -c gateway.yaml --to ipn:977002.1.6 --lines -\n"
               "causeway send -c gateway.yaml --to ipn:977002.1.514 --udp 127.0.0.1:5514",
    .operands = "[FILE...]",
    .max_operands = SIZE_MAX,
    .options =
        {
            CW_OPTION_CONFIG,
            {"to", "EID", "the destination", .required = true},
            {"from", "EID", .help = "the source, on this node (default: the node ID)"},
            {"priority", "CLASS",
             .help = "bulk, normal or expedited (default: by rule, or normal)"},
            {"lifetime", "DURATION",
             .help = "how long the bundle is worth carrying (default: 24h)"},
            {"lines", .help = "send each line of FILE as it comes, with its line end"},
            {"udp", "ADDRESS", .help = "send each datagram that is heard on this host and port"},
        },
    .run = run,
};
