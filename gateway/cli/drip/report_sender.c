#include "gateway/cli/drip/report_sender.h"

#include "base/list.h"
#include "gateway/cli/client.h"
#include "gateway/cli/drip/options.h"
#include "gateway/status/json.h"

#define BACKLOG_MAX ((size_t)64 << 20)
#define CLOSE_TIMEOUT (30 * CW_SECOND)

typedef struct queued_report {
    cw_list node;
    size_t size;
    uint8_t bytes[];
} queued_report;

struct cw_report_sender {
    const cw_arguments *arguments;
    cw_duration interval, lifetime;
    char node[CW_DRIP_OBSERVER_NAME_MAX + 1];
    cw_client client;
    bool connected;
    bool awaiting; /* The first report of the backlog awaits its answer. */
    bool told_of_hold;

    cw_drip_report report;
    cw_ticks due; /* At this time the report is finished, and a lost gateway is tried again. */
    cw_list backlog;
    size_t backlog_size, lost;
};

/* Closes the connection without waiting for the gateway. */
static void disconnect(cw_report_sender *it)
{
    it->client.status = CW_EXIT_FAILURE;
    cw_client_close(&it->client);
    it->client = (cw_client){0};
    it->connected = it->awaiting = false;
}

static bool read_options(cw_report_sender *it)
{
    cw_error error;
    if (!cw_drip_option_duration(it->arguments, "report-every", &it->interval, &error) ||
        !cw_drip_option_duration(it->arguments, "report-lifetime", &it->lifetime, &error))
        return cw_client_fail(&it->client, CW_EXIT_USAGE, "%s", error.message);
    return cw_client_check_eid(&it->client, "--report-to", cw_argument(it->arguments, "report-to"));
}

cw_report_sender *cw_report_sender_open(const cw_arguments *arguments, int *status)
{
    cw_report_sender *it = CW_NEW(cw_report_sender);
    it->arguments = arguments;
    it->interval = 10 * CW_SECOND;
    it->lifetime = 7 * CW_DAY;
    cw_list_init(&it->backlog);
    if (!read_options(it) || !cw_client_open(&it->client, arguments)) {
        *status = cw_client_close(&it->client);
        free(it);
        return NULL;
    }
    json_t *node = cw_json_of_eid(&it->client.config->node);
    snprintf(it->node, sizeof it->node, "%s", json_string_value(node));
    json_decref(node);
    it->connected = true;
    it->due = cw_ticks_now() + it->interval;
    return it;
}

static void drop_first(cw_report_sender *it)
{
    queued_report *first = CW_CONTAINER(cw_list_shift(&it->backlog), queued_report, node);
    it->backlog_size -= first->size;
    free(first);
}

static bool submit_first(cw_report_sender *it)
{
    const queued_report *first = CW_CONTAINER(it->backlog.next, queued_report, node);
    json_t *request =
        json_pack("{ss ss sI}", "command", "send", "to", cw_argument(it->arguments, "report-to"),
                  "lifetime", (json_int_t)it->lifetime);
    return it->awaiting =
               cw_client_send(&it->client, request, (cw_span){first->bytes, first->size});
}

static bool take_answer(cw_report_sender *it)
{
    const cw_answer *answer = cw_client_receive(&it->client);
    if (!answer)
        return false;
    if (json_object_get(answer->header, "held")) {
        if (!it->told_of_hold)
            cw_complain("the gateway's store is full; reports wait for room");
        it->told_of_hold = true;
        return true;
    }
    const char *cause = cw_json_text(answer->header, "refused");
    if (cause) {
        cw_complain("a report was not sent: %s", cause);
        it->lost++;
    }
    it->awaiting = false;
    drop_first(it);
    return true;
}

/* A report stays until the gateway has said that it is safe. */
static void deliver(cw_report_sender *it, cw_duration timeout)
{
    while (it->connected && !cw_list_empty(&it->backlog)) {
        bool submitted = it->awaiting || submit_first(it);
        if (submitted && !cw_client_wait(&it->client, timeout))
            return;
        if (!submitted || !take_answer(it))
            disconnect(it);
    }
}

static void reconnect(cw_report_sender *it)
{
    if (!it->connected && !cw_list_empty(&it->backlog) &&
        !(it->connected = cw_client_open(&it->client, it->arguments)))
        disconnect(it);
}

static void finish_report(cw_report_sender *it)
{
    if (!it->report.size)
        return;
    cw_span bytes = cw_drip_report_finish(&it->report);
    if (it->backlog_size + bytes.size > BACKLOG_MAX) {
        if (!it->lost++)
            cw_complain("the gateway takes no reports, and new ones are being lost");
        return;
    }
    queued_report *added = cw_alloc(sizeof *added + bytes.size);
    added->size = bytes.size;
    memcpy(added->bytes, bytes.data, bytes.size);
    cw_list_append(&it->backlog, &added->node);
    it->backlog_size += bytes.size;
}

void cw_report_sender_add(cw_report_sender *sender, const cw_drip_frame *frame)
{
    cw_drip_frame named = *frame;
    if (!named.observer)
        named.observer = sender->node;
    if (cw_drip_report_add(&sender->report, &named))
        return;
    /* Files are read faster than reports are stored, but a full gateway is not waited for. */
    finish_report(sender);
    deliver(sender, sender->awaiting ? 0 : CW_SECOND);
    cw_drip_report_add(&sender->report, &named);
}

void cw_report_sender_tick(cw_report_sender *sender)
{
    if (cw_ticks_now() >= sender->due) {
        sender->due = cw_ticks_now() + sender->interval;
        finish_report(sender);
        reconnect(sender);
    }
    deliver(sender, 0);
}

bool cw_report_sender_close(cw_report_sender *sender)
{
    if (!sender)
        return true;
    finish_report(sender);
    deliver(sender, CLOSE_TIMEOUT);
    if (!sender->connected) {
        reconnect(sender);
        deliver(sender, CLOSE_TIMEOUT);
    }
    for (; !cw_list_empty(&sender->backlog); sender->lost++)
        drop_first(sender);
    size_t lost = sender->lost;
    disconnect(sender);
    free(sender);
    if (lost)
        cw_complain("reports that the gateway did not take: %zu", lost);
    return !lost;
}
