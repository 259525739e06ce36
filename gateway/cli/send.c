#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/memory.h"
#include "bundle/priority.h"
#include "gateway/cli/client.h"
#include "gateway/cli/options.h"
#include "gateway/cli/status_line.h"

enum {
    UNANSWERED_MAX = 1024
};

typedef struct sending {
    cw_client client;
    const cw_arguments *arguments;
    cw_duration lifetime;
    size_t next, answered; /* These count files. */
    bool *settled;
    bool told_of_hold;
} sending;

static int complain_of_size(const cw_config *config, const char *path)
{
    return cw_exit_with(CW_EXIT_FAILURE, "%s is too large: max_bundle_size in %s is %s",
                        strcmp(path, "-") == 0 ? "standard input" : path, config->path,
                        cw_format_size(config->max_bundle_size).text);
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
        if ((uint64_t)status.st_size > client->config->max_bundle_size) {
            client->status = complain_of_size(client->config, path);
            return false;
        }
    }
    return true;
}

static bool read_options(sending *it)
{
    cw_client *client = &it->client;
    unsigned ignored; /* The gateway is sent the word itself. */
    cw_error error;
    if (!cw_option_keyword(it->arguments, "priority", cw_priority_names, CW_PRIORITIES, &ignored,
                           &error) ||
        !cw_option_duration(it->arguments, "lifetime", &it->lifetime, &error))
        return cw_client_fail(client, CW_EXIT_USAGE, "%s", error.message);
    if (it->lifetime < CW_MILLISECOND)
        return cw_client_fail(client, CW_EXIT_USAGE, "--lifetime must be at least 1ms");
    return cw_client_check_eid(client, "--to", cw_argument(it->arguments, "to")) &&
           cw_client_check_eid(client, "--from", cw_argument(it->arguments, "from"));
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

static void show_progress(cw_client *client, size_t done, size_t size)
{
    const sending *it = CW_CONTAINER(client, sending, client);
    cw_status_line_show(false, "sending %zu of %zu: %3zu%% of %s, %s", it->next + 1,
                        it->arguments->operand_count, 100 * done / size, cw_format_size(size).text,
                        it->arguments->operands[it->next]);
}

static bool send_file(sending *it)
{
    const cw_arguments *arguments = it->arguments;
    const char *path = arguments->operands[it->next];
    cw_error error;
    cw_buffer *payload = cw_file_read(path, it->client.config->max_bundle_size, &error);
    if (!payload) {
        it->client.status = errno == EFBIG ? complain_of_size(it->client.config, path)
                                           : cw_exit_with(CW_EXIT_FAILURE, "%s", error.message);
        it->settled[it->next++] = true;
        it->answered++;
        return true;
    }

    json_t *request =
        json_pack("{ss sI ss ss* ss* sI}", "command", "send", "id", (json_int_t)it->next, "to",
                  cw_argument(arguments, "to"), "from", cw_argument(arguments, "from"), "priority",
                  cw_argument(arguments, "priority"), "lifetime", (json_int_t)it->lifetime);
    bool sent = cw_client_send(&it->client, request, cw_buffer_span(payload));
    cw_buffer_release(payload);
    it->next += sent;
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

static int run(const cw_arguments *arguments)
{
    sending it = {
        {.on_early_answer = note_answer, .progress = show_progress}, arguments, .lifetime = CW_DAY};
    it.settled = cw_alloc(arguments->operand_count * sizeof *it.settled);
    if (read_options(&it) && cw_client_open(&it.client, arguments) &&
        check_files(&it.client, arguments) && !send_files(&it) && it.client.status != CW_EXIT_USAGE)
        name_unconfirmed(&it);
    free(it.settled);
    return cw_client_close(&it.client);
}

const cw_command cw_command_send = {
    .name = "send",
    .summary = "Send each file as one bundle",
    .details = "'-' is standard input. It succeeds once every bundle is on the gateway's disk or "
               "has left by a link, and waits while the store is full.",
    .example = "causeway send -c gateway.yaml --to ipn:977002.1.5 --priority bulk image.fits",
    .operands = "FILE...",
    .min_operands = 1,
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
        },
    .run = run,
};
