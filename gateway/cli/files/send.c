#include "base/file.h"
#include "base/memory.h"
#include "gateway/apps/files/status.h"
#include "gateway/cli/files/commands.h"
#include "gateway/cli/files/outbox.h"
#include "gateway/cli/files/watch.h"

enum {
    ATTEMPTS = 3,
    REPORT_MAX = 1 << 30,
};

typedef struct sending {
    cw_outbox outbox;
    bool incomplete;
} sending;

static void note_failure(cw_files_sender *sender, const cw_item *item, const char *problem)
{
    CW_CONTAINER(sender, sending, outbox.sender)->incomplete = true;
    cw_complain("%.700s is not sent: %s", item->source,
                problem ? problem : "it kept changing while it was read");
}

static bool remove_sent(cw_files_sender *sender, cw_item *items, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (items[i].sent && !cw_outbox_remove(&items[i]))
            CW_CONTAINER(sender, sending, outbox.sender)->incomplete = true;
    return true;
}

static bool keep_missing(sending *it, const char *path, cw_listing *listing)
{
    cw_error error;
    cw_buffer *text = cw_file_read_text(path, REPORT_MAX, &error);
    json_t *rows = text ? cw_files_status_parse((const char *)text->data, &error) : NULL;
    if (text && !rows)
        cw_error_wrap(&error, "%s", path);
    cw_buffer_release(text);
    if (!rows)
        return cw_client_fail(&it->outbox.client, CW_EXIT_USAGE, "--missing: %s", error.message);

    bool concerned = cw_files_status_apply(rows, listing);
    for (void *at = json_object_iter(rows); at; at = json_object_iter_next(rows, at)) {
        if (cw_files_is_complete(json_object_iter_value(at)))
            continue;
        cw_complain("%.700s is lacking, and is not among these paths", json_object_iter_key(at));
        it->incomplete = true;
    }
    json_decref(rows);

    /* A manifest of the wrong paths would make the receiver wait for files under wrong names. */
    return concerned || !it->incomplete ||
           cw_client_fail(&it->outbox.client, CW_EXIT_FAILURE,
                          "nothing was sent; give the paths as in the first sending, where DIR and "
                          "DIR/. differ");
}

static void send_once(sending *it, const cw_arguments *arguments)
{
    const char *report = cw_argument(arguments, "missing");
    cw_listing listing = {0};
    for (size_t i = 0; i < arguments->operand_count; i++)
        cw_listing_add(&listing, arguments->operands[i]);
    if ((!report || keep_missing(it, report, &listing)) && !cw_outbox_send(&it->outbox, &listing))
        cw_complain("not all was sent; the receiver keeps what it got, so send again");
    cw_listing_free(&listing);
}

static int run(const cw_arguments *arguments)
{
    if (cw_argument(arguments, "watch"))
        return cw_argument(arguments, "missing")
                   ? cw_exit_with(CW_EXIT_USAGE, "--missing cannot be used with --watch")
                   : cw_files_watch(arguments);
    if (cw_argument(arguments, "settle"))
        return cw_exit_with(CW_EXIT_USAGE, "--settle needs --watch");

    sending it = {.outbox.sender = {.attempts = ATTEMPTS,
                                    .done = cw_argument(arguments, "remove") ? remove_sent : NULL,
                                    .failed = note_failure}};
    if (cw_outbox_open(&it.outbox, arguments))
        send_once(&it, arguments);
    int status = cw_outbox_close(&it.outbox);
    return status == CW_EXIT_OK && it.incomplete ? CW_EXIT_FAILURE : status;
}

const cw_command cw_command_files_send = {
    .name = "send",
    .summary = "Send files and folders to a node",
    .details =
        "The path x/day arrives as day, with all that is under it; x/. sends only what is in "
        "x. It succeeds once every piece is on the gateway's disk or has left by a link, "
        "and waits while the store is full. Links and special files are reported, and not "
        "sent.",
    .example = "causeway files send -c gateway.yaml --to ipn:977000.2.0 results notes.txt\n"
               "causeway files send -c gateway.yaml --to ipn:977000.2.0 --watch outbox/.",
    .operands = "PATH...",
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .options =
        {
            CW_OPTION_CONFIG,
            {"to", "NODE", "the node ID of the receiver", .required = true},
            {"watch", .help = "keep sending each new or changed file once it is finished"},
            {"settle", "DURATION",
             .help = "how long a finished file stays unchanged (default: 2s)"},
            {"remove", .help = "remove each file once the gateway has all of it"},
            {"missing", "FILE", .help = "send only what this output of 'files status' lacks"},
            {"piece-size", "SIZE", .help = "file data in each bundle (default: 60 KiB)"},
            {"priority", "CLASS",
             .help = "bulk, normal or expedited (default: by rule, or normal)"},
            {"lifetime", "DURATION", .help = "how long a piece is worth carrying (default: 7d)"},
        },
    .run = run,
};
