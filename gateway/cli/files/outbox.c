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
#include "gateway/cli/status_line.h"

enum {
    BUNDLE_OVERHEAD = 1024,
    BATCH_BYTES = 48 << 10,
    WINDOW_MIN = 5 << 19,
    WINDOW_MAX = 40 << 20,
};
#define STALL (50 * CW_MILLISECOND)

static bool note_answer(cw_client *client, const cw_answer *answer)
{
    cw_outbox *it = CW_CONTAINER(client, cw_outbox, client);
    const char *cause = cw_json_text(answer->header, "refused");
    it->refused = cause != NULL;
    if (cause)
        return cw_client_fail(client, CW_EXIT_FAILURE, "the gateway refused a piece: %s", cause);
    if (json_object_get(answer->header, "id")) {
        it->unconfirmed -= (size_t)cw_json_integer(answer->header, "id");
    } else if (json_object_get(answer->header, "held") && !it->told_of_hold) {
        cw_complain("the gateway's store is full; going on as it makes room");
        it->told_of_hold = true;
    }
    return true;
}

static bool flush(cw_outbox *it)
{
    bool written = !it->batch || cw_client_write(&it->client, cw_buffer_span(it->batch));
    if (it->batch)
        it->batch->size = 0;
    return written;
}

static bool await_answer(cw_outbox *it)
{
    if (!it->told_of_hold && !cw_client_wait(&it->client, CW_SECOND))
        return cw_client_send(&it->client, json_pack("{ss}", "command", "room"), (cw_span){0});
    const cw_answer *answer = cw_client_receive(&it->client);
    return answer && note_answer(&it->client, answer);
}

/*
 * While a link takes pieces steadily, a small window keeps them out of the gateway's store. A link
 * that holds them for long, such as one that codes across bundles, needs a larger one.
 */
static bool await_window(cw_outbox *it)
{
    while (it->unconfirmed > it->window) {
        if (it->window < WINDOW_MAX && !cw_client_wait(&it->client, STALL))
            it->window += WINDOW_MIN;
        else if (!await_answer(it))
            return false;
    }
    return true;
}

static bool transmit(cw_files_sender *sender, cw_span pdu)
{
    cw_outbox *it = CW_CONTAINER(sender, cw_outbox, sender);
    if (sender->current)
        cw_progress_show(&it->progress, "sent", sender->current->entry.path, sender->bytes_done,
                         sender->bytes_total);

    /* The confirmation echoes the ID, which is what the bundle takes of the window. */
    size_t cost = pdu.size + BUNDLE_OVERHEAD, size;
    it->unconfirmed += cost;
    json_object_set_new(it->request, "id", json_integer((json_int_t)cost));
    uint8_t *start = cw_message_start(json_incref(it->request), pdu.size, &size);
    bool added =
        cw_buffer_append(&it->batch, (cw_span){start, size}) && cw_buffer_append(&it->batch, pdu);
    free(start);
    if (!added)
        abort();
    return it->batch->size < BATCH_BYTES || (flush(it) && await_window(it));
}

static bool settle(cw_files_sender *sender)
{
    cw_outbox *it = CW_CONTAINER(sender, cw_outbox, sender);
    bool good = flush(it);
    while (good && it->unconfirmed > 0)
        good = await_answer(it);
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

bool cw_outbox_open(cw_outbox *it, const cw_arguments *arguments)
{
    cw_client *client = &it->client;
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
    it->sender.entity = cw_entity_number(&config->node);
    it->sender.destination = cw_entity_number(&to);
    it->sender.subject = subject_of(arguments);
    it->sender.piece_size = CW_MIN(piece_size, largest - BUNDLE_OVERHEAD);
    it->window = WINDOW_MIN;
    it->sender.transmit = transmit;
    it->sender.settle = settle;
    it->request = json_pack("{ss ss ss ss* sI}", "command", "send", "to",
                            cw_entity_receiving_endpoint(&to).text, "from",
                            cw_entity_sending_endpoint(&config->node).text, "priority",
                            cw_argument(arguments, "priority"), "lifetime", (json_int_t)lifetime);
    return true;
}

bool cw_outbox_send(cw_outbox *it, cw_listing *listing)
{
    it->progress = (cw_progress){0};
    it->window = WINDOW_MIN;
    bool sent =
        cw_files_send(&it->sender, listing, cw_journal_next_stamp(it->client.config->state_dir));
    cw_status_line_clear();
    return sent;
}

bool cw_outbox_reconnect(cw_outbox *it)
{
    if (it->refused || it->client.status == CW_EXIT_USAGE)
        return false;
    cw_complain("waiting for the gateway to start again");
    do
        usleep(CW_CLIENT_RETRY);
    while (!cw_client_reconnect(&it->client));
    it->client.status = CW_EXIT_OK;
    it->unconfirmed = 0;
    it->sender.stopped = false;
    return true;
}

int cw_outbox_close(cw_outbox *it)
{
    json_decref(it->request);
    cw_buffer_release(it->batch);
    return cw_client_close(&it->client);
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
