#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/random.h"
#include "gateway/apps/echo.h"
#include "gateway/cli/client.h"
#include "gateway/cli/options.h"
#include "gateway/cli/prospects.h"

/* Replies come to a random service, among those that RFC 9758 leaves to private use. */
enum {
    FIRST_SERVICE = 0x10000,
    SERVICES = 0x7fff0000,
    COUNT_MAX = 1000000
};

/* Each payload starts with a probe. Only this process ever reads it back. */
typedef struct probe {
    uint64_t number;
    cw_ticks sent;
} probe;

typedef struct pinging {
    cw_client client;
    uint64_t count, size;
    cw_duration interval, timeout;
    cw_eid_text target, self;
    uint8_t *payload;
    bool *answered;
    uint64_t sent, replies;
    cw_duration fastest, slowest, total;
} pinging;

static volatile sig_atomic_t interrupted;

static void on_interrupt(int number)
{
    interrupted = number;
}

static bool read_options(pinging *it, const cw_arguments *arguments)
{
    cw_client *client = &it->client;
    cw_error error;
    if (!cw_option_uint(arguments, "count", 1, COUNT_MAX, &it->count, &error) ||
        !cw_option_size(arguments, "size", &it->size, &error) ||
        !cw_option_duration(arguments, "interval", &it->interval, &error) ||
        !cw_option_duration(arguments, "timeout", &it->timeout, &error))
        return cw_client_fail(client, CW_EXIT_USAGE, "%s", error.message);
    if (it->timeout < CW_MILLISECOND)
        return cw_client_fail(client, CW_EXIT_USAGE, "--timeout must be at least 1ms");
    return cw_client_check_eid(client, "EID", arguments->operands[0]);
}

static void choose_endpoints(pinging *it, const char *target_text)
{
    cw_eid target, self = it->client.config->node;
    cw_eid_parse(target_text, strlen(target_text), &target, NULL);
    cw_eid node = cw_eid_node(&target);
    if (cw_eid_equal(&target, &node))
        target = cw_echo_eid(&target);
    it->target = cw_eid_format(&target);

    char demux[32];
    uint32_t service = FIRST_SERVICE + cw_random_u32() % SERVICES;
    if (self.scheme == CW_EID_IPN) {
        self.ipn.service = service;
    } else {
        self.dtn.demux = demux;
        self.dtn.demux_length = (uint16_t)snprintf(demux, sizeof demux, "ping-%" PRIu32, service);
    }
    it->self = cw_eid_format(&self);
}

static bool send_probe(pinging *it)
{
    memcpy(it->payload, &(probe){it->sent++, cw_ticks_now()}, sizeof(probe));
    return cw_client_send(&it->client,
                          json_pack("{ss ss ss sI}", "command", "send", "to", it->target.text,
                                    "from", it->self.text, "lifetime", (json_int_t)it->timeout),
                          (cw_span){it->payload, (size_t)it->size});
}

static double milliseconds(cw_duration duration)
{
    return (double)duration / CW_MILLISECOND;
}

static void note_reply(pinging *it, const char *source, cw_span payload)
{
    probe echoed = {.number = UINT64_MAX};
    if (payload.size >= sizeof echoed)
        memcpy(&echoed, payload.data, sizeof echoed);
    cw_ticks now = cw_ticks_now();
    if (echoed.number >= it->sent || echoed.sent < 0 || echoed.sent > now ||
        it->answered[echoed.number]) {
        printf("%zu bytes from %s: not an echo that was still due\n", payload.size, source);
        return;
    }
    cw_duration trip = now - echoed.sent;
    it->answered[echoed.number] = true;
    it->fastest = it->replies++ ? CW_MIN(it->fastest, trip) : trip;
    it->slowest = CW_MAX(it->slowest, trip);
    it->total += trip;
    printf("%zu bytes from %s: seq=%" PRIu64 " time=%.3f ms\n", payload.size, source,
           echoed.number + 1, milliseconds(trip));
    fflush(stdout);
}

static bool take_answer(pinging *it)
{
    const cw_answer *answer = cw_client_receive(&it->client);
    if (!answer)
        return false;
    const char *refusal = cw_json_text(answer->header, "refused");
    const char *source = cw_json_text(answer->header, "source");
    if (refusal)
        cw_complain("a request was dropped: %s", refusal);
    if (!source)
        return true;
    note_reply(it, source, answer->body);
    return cw_client_send(&it->client, json_pack("{ss}", "command", "acknowledge"), (cw_span){0});
}

static bool exchange(pinging *it)
{
    cw_ticks due = cw_ticks_now();
    while (it->replies < it->count && !interrupted) {
        if (cw_client_wait(&it->client, due - cw_ticks_now())) {
            if (!take_answer(it))
                return false;
        } else if (it->sent == it->count || interrupted) {
            break;
        } else if (send_probe(it)) {
            due = cw_ticks_now() + (it->sent < it->count ? it->interval : it->timeout);
        } else {
            return false;
        }
    }
    return true;
}

static void summarise(pinging *it)
{
    printf("%" PRIu64 " sent, %" PRIu64 " received", it->sent, it->replies);
    if (it->replies)
        printf("; round trip min/avg/max = %.3f/%.3f/%.3f ms", milliseconds(it->fastest),
               milliseconds(it->total) / (double)it->replies, milliseconds(it->slowest));
    else
        it->client.status = CW_EXIT_FAILURE;
    putchar('\n');
}

static int run(const cw_arguments *arguments)
{
    pinging it = {.count = 4, .size = 64, .interval = CW_SECOND, .timeout = 5 * CW_SECOND};
    if (!read_options(&it, arguments) || !cw_client_open(&it.client, arguments))
        return cw_client_close(&it.client);
    if (it.size < sizeof(probe) || it.size > it.client.config->max_bundle_size) {
        it.client.status = cw_exit_with(
            CW_EXIT_USAGE, "--size must be from %zu bytes to max_bundle_size", sizeof(probe));
        return cw_client_close(&it.client);
    }

    choose_endpoints(&it, arguments->operands[0]);
    it.payload = cw_alloc((size_t)it.size);
    it.answered = cw_alloc((size_t)it.count * sizeof *it.answered);
    sigaction(SIGINT,
              &(struct sigaction){.sa_handler = on_interrupt, .sa_flags = (int)SA_RESETHAND}, NULL);
    json_t *request =
        json_pack("{ss sI}", "to", it.target.text, "lifetime", (json_int_t)it.timeout);
    if (cw_warn_of_prospects(&it.client, request) &&
        cw_client_send(&it.client, json_pack("{ss ss}", "command", "receive", "on", it.self.text),
                       (cw_span){0}) &&
        exchange(&it))
        summarise(&it);
    json_decref(request);
    free(it.answered);
    free(it.payload);
    return cw_client_close(&it.client);
}

const cw_command cw_command_ping = {
    .name = "ping",
    .summary = "Measure round trips to an echo service",
    .details = "A node ID stands for that node's echo service: number 7, or /echo under dtn. It "
               "succeeds if any reply comes.",
    .example = "causeway ping -c gateway.yaml ipn:977002.1.7",
    .operands = "EID",
    .min_operands = 1,
    .max_operands = 1,
    .options =
        {
            CW_OPTION_CONFIG,
            {"count", "N", .help = "how many requests (default: 4)"},
            {"interval", "DURATION", .help = "between requests (default: 1s)"},
            {"timeout", "DURATION",
             .help = "the wait for a reply, and the bundles' lifetime (default: 5s)"},
            {"size", "BYTES", .help = "of each payload (default: 64)"},
        },
    .run = run,
};
