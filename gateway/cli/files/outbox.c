#include "gateway/cli/files/outbox.h"

#include <errno.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/memory.h"
#include "bundle/priority.h"
#include "gateway/apps/files/journal.h"
#include "gateway/cli/files/entity.h"
#include "gateway/cli/options.h"
#include "gateway/cli/prospects.h"
#include "gateway/cli/status_line.h"

enum {
    BUNDLE_OVERHEAD = 1024,
    BATCH_BYTES = 48 << 10,
    WINDOW_MIN = 5 << 19,
    WINDOW_MAX = 40 << 20,
};
#define STALL (100 * CW_MILLISECOND)

static bool note_answer(cw_client *client, const cw_answer *answer)
{
    cw_outbox *outbox = CW_CONTAINER(client, cw_outbox, client);
    const char *cause = cw_json_text(answer->header, "refused");
    outbox->refused = cause != NULL;
    if (cause)
        return cw_client_fail(client, CW_EXIT_FAILURE, "the gateway refused a piece: %s", cause);
    if (json_object_get(answer->header, "id")) {
        size_t cost = (size_t)cw_json_integer(answer->header, "id");
        outbox->unconfirmed -= cost;
        outbox->window = CW_MAX(outbox->window - cost / 16, WINDOW_MIN);
    } else if (json_object_get(answer->header, "held") && !outbox->told_of_hold) {
        cw_complain("the gateway's store is full; going on as it makes room");
        outbox->told_of_hold = true;
    }
    return true;
}

static bool flush(cw_outbox *outbox)
{
    bool written =
        !outbox->batch || cw_client_write(&outbox->client, cw_buffer_span(outbox->batch));
    if (outbox->batch)
        outbox->batch->size = 0;
    return written;
}

static bool await_answer(cw_outbox *outbox)
{
    if (!outbox->told_of_hold && !cw_client_wait(&outbox->client, CW_SECOND))
        return cw_client_send(&outbox->client, json_pack("{ss}", "command", "room"), (cw_span){0});
    const cw_answer *answer = cw_client_receive(&outbox->client);
    return answer && note_answer(&outbox->client, answer);
}

/*
 * While a link takes pieces steadily, a small window keeps them out of the gateway's store. A link
 * that holds them for long, such as one that codes across bundles, needs a larger one. So it
 * grows with each stall, and shrinks a little with each confirmation.
 */
static bool await_window(cw_outbox *outbox)
{
    while (outbox->unconfirmed > outbox->window) {
        if (outbox->window < WINDOW_MAX && !cw_client_wait(&outbox->client, STALL))
            outbox->window += WINDOW_MIN;
        else if (!await_answer(outbox))
            return false;
    }
    return true;
}

static bool transmit(cw_files_sender *sender, cw_span pdu)
{
    cw_outbox *outbox = CW_CONTAINER(sender, cw_outbox, sender);
    if (sender->current)
        cw_progress_show(&outbox->progress, "sent", sender->current->entry.path, sender->bytes_done,
                         sender->bytes_total);

    /* The confirmation echoes the ID, which is what the bundle takes of the window. */
    size_t cost = pdu.size + BUNDLE_OVERHEAD, size;
    outbox->unconfirmed += cost;
    json_object_set_new(outbox->request, "id", json_integer((json_int_t)cost));
    uint8_t *start = cw_message_start(json_incref(outbox->request), pdu.size, &size);
    bool added = cw_buffer_append(&outbox->batch, (cw_span){start, size}) &&
                 cw_buffer_append(&outbox->batch, pdu);
    free(start);
    if (!added)
        abort();
    return outbox->batch->size < BATCH_BYTES || (flush(outbox) && await_window(outbox));
}

static bool settle(cw_files_sender *sender)
{
    cw_outbox *outbox = CW_CONTAINER(sender, cw_outbox, sender);
    bool good = flush(outbox);
    while (good && outbox->unconfirmed > 0)
        good = await_answer(outbox);
    return good;
}

static bool read_node(const char *text, cw_eid *node, cw_error *error)
{
    if (!cw_eid_parse(text, strlen(text), node, error))
        return cw_fail_in(error, "--to");
    if (cw_eid_is_null(node))
        return cw_fail(error, "--to: %s is no node", text);
    cw_eid bare = cw_eid_node(node);
    return cw_eid_equal(node, &bare) ||
           strcmp(cw_eid_format(node).text, cw_entity_receiving_endpoint(node).text) == 0 ||
           cw_fail(error, "--to takes a node ID, such as %s", cw_eid_format(&bare).text);
}

static bool read_piece_size(const cw_arguments *arguments, uint64_t *size, cw_error *error)
{
    return cw_option_size(arguments, "piece-size", size, error) &&
           ((*size >= CW_PIECE_MIN && *size <= CW_PIECE_MAX) ||
            cw_fail(error, "--piece-size must be from %d to %d", CW_PIECE_MIN, CW_PIECE_MAX));
}

/* The subject is the same however the paths are spelled or ordered. */
static uint64_t subject_of(const cw_arguments *arguments)
{
    uint64_t subject = 0;
    for (size_t i = 0; i < arguments->operand_count; i++) {
        char *real = realpath(arguments->operands[i], NULL);
        const char *path = real ? real : arguments->operands[i];
        subject += cw_digest_number((cw_span){(const uint8_t *)path, strlen(path)});
        free(real);
    }
    return subject;
}

bool cw_outbox_open(cw_outbox *outbox, const cw_arguments *arguments)
{
    cw_client *client = &outbox->client;
    cw_duration lifetime = 7 * CW_DAY;
    uint64_t piece_size = CW_PIECE_DEFAULT;
    unsigned priority;
    cw_eid to;
    cw_error error;
    if (!read_node(cw_argument(arguments, "to"), &to, &error) ||
        !read_piece_size(arguments, &piece_size, &error) ||
        !cw_option_keyword(arguments, "priority", cw_priority_names, CW_PRIORITIES, &priority,
                           &error) ||
        !cw_option_duration(arguments, "lifetime", &lifetime, &error))
        return cw_client_fail(client, CW_EXIT_USAGE, "%s", error.message);
    if (lifetime < CW_MILLISECOND)
        return cw_client_fail(client, CW_EXIT_USAGE, "--lifetime must be at least 1ms");
    if (!cw_listing_check(arguments->operands, arguments->operand_count, &error))
        return cw_client_fail(client, CW_EXIT_FAILURE, "%s", error.message);
    if (!cw_client_open(client, arguments))
        return false;

    const cw_config *config = client->config;
    uint64_t largest = CW_MAX(config->max_bundle_size, BUNDLE_OVERHEAD + CW_PIECE_MIN);
    signal(SIGIO, SIG_IGN);
    client->on_early_answer = note_answer;
    client->reads_ahead = true;
    /* With room for a few pieces in the socket, neither side waits for each turn of the other. */
    setsockopt(client->socket, SOL_SOCKET, SO_SNDBUF, &(int){1 << 20}, sizeof(int));
    outbox->sender.entity = cw_entity_number(&config->node);
    outbox->sender.destination = cw_entity_number(&to);
    outbox->sender.subject = subject_of(arguments);
    outbox->sender.piece_size = (size_t)CW_MIN(piece_size, largest - BUNDLE_OVERHEAD);
    outbox->window = WINDOW_MIN;
    outbox->sender.transmit = transmit;
    outbox->sender.settle = settle;
    outbox->request = json_pack(
        "{ss ss ss ss* sI}", "command", "send", "to", cw_entity_receiving_endpoint(&to).text,
        "from", cw_entity_sending_endpoint(&config->node).text, "priority",
        cw_argument(arguments, "priority"), "lifetime", (json_int_t)lifetime);
    return cw_warn_of_prospects(client, outbox->request);
}

bool cw_outbox_send(cw_outbox *outbox, cw_listing *listing)
{
    outbox->progress = (cw_progress){0};
    outbox->window = WINDOW_MIN;
    bool sent = cw_files_send(&outbox->sender, listing,
                              cw_journal_next_stamp(outbox->client.config->state_dir));
    cw_status_line_clear();
    return sent;
}

bool cw_outbox_reconnect(cw_outbox *outbox)
{
    if (outbox->refused || outbox->client.status == CW_EXIT_USAGE)
        return false;
    cw_complain("waiting for the gateway to start again");
    do
        usleep(CW_CLIENT_RETRY);
    while (!cw_client_reconnect(&outbox->client));
    outbox->client.status = CW_EXIT_OK;
    outbox->unconfirmed = 0;
    outbox->sender.stopped = false;
    return true;
}

int cw_outbox_close(cw_outbox *outbox)
{
    json_decref(outbox->request);
    cw_buffer_release(outbox->batch);
    return cw_client_close(&outbox->client);
}

bool cw_outbox_remove(const cw_item *item)
{
    struct stat status;
    if (item->entry.kind == CW_ENTRY_FOLDER || item->entry.kind == CW_ENTRY_OTHER)
        return true;
    int file = cw_item_open(item);
    if (file < 0 && errno == ENOENT)
        return true;
    /* What a writer added after the removal would be lost. */
    bool in_use =
        file >= 0 && (cw_file_writers(file) == CW_WRITERS_SOME || fstat(file, &status) != 0 ||
                      cw_item_version(item, &status) != item->entry.sequence);
    bool removed = file >= 0 && !in_use && unlink(item->source) == 0;
    if (!removed)
        cw_complain("%s is not removed: %s", item->source,
                    in_use ? "it is being written to" : strerror(errno));
    if (file >= 0)
        close(file);
    return removed;
}
