#include "gateway/cli/stream/sender.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/memory.h"
#include "gateway/cli/status_line.h"

enum {
    QUEUE_RECORDS = 1 << 16,
    QUEUE_BYTES = 32 << 20,
    UNANSWERED_MAX = 1 << 14,
    SLICE = 256,           /* So many records are read, written or confirmed in one turn. */
    BUNDLE_OVERHEAD = 112, /* A bundle has no more than this beside its payload and EIDs. */
};
#define CHECK_EVERY CW_SECOND
#define LAST_WAIT (5 * CW_SECOND)

/* A record's whole request. `bytes` is NULL once the gateway has answered it. */
typedef struct message {
    uint8_t *bytes;
    size_t size;
} message;

typedef struct sender {
    cw_client *client;
    json_t *request;
    cw_stream_source *source;
    int signals;

    /* A record's number is its request's ID. Those from `oldest` up to `next` are in the ring. */
    message ring[QUEUE_RECORDS];
    uint64_t oldest, unwritten, next;
    size_t written; /* So much of the record `unwritten` is in the socket. */
    size_t queued_bytes;
    uint64_t confirmed, refused;

    uint64_t refusals_told;
    char *cause; /* It is why the latest record was refused. */
    bool idle, ended, told_of_hold, answered_lately;
    cw_ticks check_due, retry_due;
    cw_ticks give_up; /* It is CW_NEVER until a signal has come. */
} sender;

static message *slot(sender *it, uint64_t number)
{
    return &it->ring[number % QUEUE_RECORDS];
}

static uint64_t unanswered(const sender *it)
{
    return it->next - it->confirmed - it->refused;
}

static bool has_room(const sender *it)
{
    return it->next - it->oldest < QUEUE_RECORDS && it->queued_bytes < QUEUE_BYTES;
}

static void enqueue(sender *it, json_t *header, cw_span body)
{
    message *fresh = slot(it, it->next++);
    size_t start;
    fresh->bytes = cw_message_start(header, body.size, &start);
    fresh->size = start + body.size;
    fresh->bytes = cw_resize(fresh->bytes, fresh->size, 1);
    memcpy(fresh->bytes + start, body.data, body.size);
    it->queued_bytes += fresh->size;
}

static void read_records(sender *it)
{
    it->idle = false;
    for (size_t i = 0; i < SLICE && !it->idle && !it->ended && has_room(it); i++) {
        cw_span record;
        cw_stream_step step = it->source->next(it->source, &record);
        it->idle = step == CW_STREAM_IDLE;
        it->ended = step == CW_STREAM_END;
        if (step == CW_STREAM_RECORD) {
            json_object_set_new(it->request, "id", json_integer((json_int_t)it->next));
            enqueue(it, json_incref(it->request), record);
        }
    }
}

static uint64_t writable_until(const sender *it)
{
    return CW_MIN(it->next, it->oldest + UNANSWERED_MAX);
}

/* A failure is left for the reading side to find, after the gateway's last answers. */
static void write_records(sender *it)
{
    struct iovec parts[SLICE];
    size_t count = 0, skip = it->written;
    for (uint64_t number = it->unwritten; number < writable_until(it) && count < SLICE; number++) {
        const message *each = slot(it, number);
        if (each->bytes)
            parts[count++] = (struct iovec){each->bytes + skip, each->size - skip};
        skip = 0;
    }
    struct msghdr all = {.msg_iov = parts, .msg_iovlen = count};
    ssize_t sent = sendmsg(it->client->socket, &all, MSG_DONTWAIT);
    it->written += (size_t)CW_MAX(sent, 0);
    while (it->unwritten < writable_until(it) && it->written >= slot(it, it->unwritten)->size)
        it->written -= slot(it, it->unwritten++)->size;
}

static void tell_of_refusals(sender *it)
{
    if (it->refused > it->refusals_told)
        cw_complain("%ss not sent: %" PRIu64 "; the last was %s", it->source->noun,
                    it->refused - it->refusals_told, it->cause);
    it->refusals_told = it->refused;
}

static bool note_answer(sender *it, const json_t *answer)
{
    if (json_object_get(answer, "held")) {
        if (!it->told_of_hold)
            cw_complain("the gateway's store is full; waiting for room");
        it->told_of_hold = true;
        return true;
    }
    uint64_t number = (uint64_t)cw_json_integer(answer, "id");
    message *answered = slot(it, number);
    if (number < it->oldest || number >= it->unwritten || !answered->bytes)
        return cw_client_fail(it->client, CW_EXIT_FAILURE, "the gateway's answer makes no sense");

    const char *cause = cw_json_text(answer, "refused");
    if (cause) {
        free(it->cause);
        it->cause = cw_format("number %" PRIu64 ": %s", number + 1, cause);
    }
    ++*(cause ? &it->refused : &it->confirmed);
    it->answered_lately = true;
    it->queued_bytes -= answered->size;
    free(answered->bytes);
    *answered = (message){0};
    while (it->oldest < it->unwritten && !slot(it, it->oldest)->bytes)
        it->oldest++;
    return true;
}

static void lose_gateway(sender *it)
{
    close(it->client->socket);
    it->client->socket = -1;
    it->client->status = CW_EXIT_OK;
    it->unwritten = it->oldest;
    it->written = 0;
    it->retry_due = cw_ticks_now() + CW_CLIENT_RETRY;
    cw_complain("waiting for the gateway to start again; unconfirmed %ss to send again: %" PRIu64,
                it->source->noun, unanswered(it));
}

/* Returns false if the request itself is at fault, so that no retry would help. */
static bool read_answers(sender *it)
{
    for (size_t i = 0; i < SLICE && cw_client_wait(it->client, 0); i++) {
        const cw_answer *answer = cw_client_receive(it->client);
        if (answer && note_answer(it, answer->header))
            continue;
        if (it->client->status == CW_EXIT_USAGE)
            return false;
        lose_gateway(it);
        break;
    }
    return true;
}

/* If the disk fills up after the gateway has taken a bundle, the gateway says so only when asked.
 */
static void ask_about_room(const sender *it)
{
    size_t size;
    uint8_t *request = cw_message_start(json_pack("{ss}", "command", "room"), 0, &size);
    send(it->client->socket, request, size, MSG_DONTWAIT); /* So little goes whole or not at all. */
    free(request);
}

static void check(sender *it)
{
    if (it->source->check)
        it->source->check(it->source);
    tell_of_refusals(it);
    if (!unanswered(it))
        it->told_of_hold = false;
    else if (!it->answered_lately && !it->told_of_hold && !it->written && it->client->socket >= 0)
        ask_about_room(it);
    it->answered_lately = false;
    it->check_due = cw_ticks_now() + CHECK_EVERY;
    cw_status_line_show(true, "%ss sent or stored: %" PRIu64, it->source->noun, it->confirmed);
}

/* The first signal leaves a moment for what has come already. A second ends that. */
static void take_signal(sender *it)
{
    struct signalfd_siginfo ignored;
    if (read(it->signals, &ignored, sizeof ignored) < 0)
        return;
    bool first = it->give_up == CW_NEVER;
    it->give_up = cw_ticks_now() + (first ? LAST_WAIT : 0);
    if (first)
        it->source->stop(it->source);
}

/* Returns false if the stream cannot go on. */
static bool wait_and_talk(sender *it)
{
    cw_client *client = it->client;
    bool reading = !it->ended && has_room(it), writing = it->unwritten < writable_until(it);
    struct pollfd events[] = {{client->socket, writing ? POLLIN | POLLOUT : POLLIN, 0},
                              {it->signals, POLLIN, 0},
                              {reading ? it->source->descriptor : -1, POLLIN, 0}};
    cw_ticks due = CW_MIN(it->check_due, it->give_up);
    if (client->socket < 0)
        due = CW_MIN(due, it->retry_due);
    cw_duration wait = reading && !it->idle ? 0 : CW_MAX(due - cw_ticks_now(), 0);
    poll(events, CW_COUNT(events), (int)cw_duration_to_timer(wait));

    if (events[1].revents)
        take_signal(it);
    if (events[0].revents & POLLOUT)
        write_records(it);
    if (client->socket < 0 && cw_ticks_now() >= it->retry_due && !cw_client_reconnect(client))
        it->retry_due = cw_ticks_now() + CW_CLIENT_RETRY;
    return !(events[0].revents & ~POLLOUT) || read_answers(it);
}

static void run(sender *it)
{
    for (read_records(it); (!it->ended || unanswered(it)) && cw_ticks_now() < it->give_up;
         read_records(it)) {
        if (!wait_and_talk(it))
            return;
        if (cw_ticks_now() >= it->check_due)
            check(it);
    }
}

static size_t largest_record(const cw_client *client, const json_t *request)
{
    const char *from = cw_json_text(request, "from");
    size_t overhead = BUNDLE_OVERHEAD + strlen(cw_json_text(request, "to")) +
                      strlen(from ? from : cw_eid_format(&client->config->node).text);
    return CW_MAX(cw_saturate_size(client->config->max_bundle_size), overhead + 1) - overhead;
}

static int catch_signals(void)
{
    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGINT);
    sigaddset(&stops, SIGTERM);
    struct sigaction hang_up;
    if (sigaction(SIGHUP, NULL, &hang_up) == 0 && hang_up.sa_handler != SIG_IGN) /* not nohup */
        sigaddset(&stops, SIGHUP);
    int signals = signalfd(-1, &stops, SFD_CLOEXEC);
    if (signals >= 0)
        sigprocmask(SIG_BLOCK, &stops, NULL);
    return signals;
}

void cw_stream_send(cw_client *client, json_t *request, cw_stream_source *source)
{
    sender *it = CW_NEW(sender);
    it->client = client;
    it->request = request;
    it->source = source;
    it->signals = catch_signals();
    it->give_up = CW_NEVER;
    source->limit = largest_record(client, request);
    run(it);

    tell_of_refusals(it);
    if (unanswered(it) && client->status != CW_EXIT_USAGE)
        cw_complain("%ss not confirmed, and perhaps lost: %" PRIu64 ", from number %" PRIu64,
                    source->noun, unanswered(it), it->oldest + 1);
    bool complete = source->close(source) && it->confirmed == it->next;
    if (!complete && client->status == CW_EXIT_OK)
        client->status = CW_EXIT_FAILURE;
    for (uint64_t number = it->oldest; number < it->next; number++)
        free(slot(it, number)->bytes);
    close(it->signals);
    free(it->cause);
    free(it);
}
