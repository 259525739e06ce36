#include "gateway/cli/drip/courier.h"

#include "base/list.h"
#include "gateway/cli/client.h"
#include "gateway/cli/drip/commands.h"
#include "gateway/status/json.h"

#define BACKLOG_MAX ((size_t)64 << 20)
#define PATIENCE (30 * CW_SECOND)

typedef struct outgoing {
    cw_list node;
    size_t size;
    uint8_t bytes[];
} outgoing;

struct cw_courier {
    const cw_arguments *arguments;
    cw_duration interval, lifetime;
    char node[CW_DRIP_OBSERVER_NAME_MAX + 1];
    cw_client client;
    bool connected;
    bool awaiting; /* the answer for the first of the backlog */
    bool told_of_hold;

    cw_drip_report report;
    cw_ticks due; /* for the report, and for another try at the gateway */
    cw_list backlog;
    size_t backlog_size, lost;
};

/* It does not wait for the gateway. */
static void disconnect(cw_courier *it)
{
    it->client.status = CW_EXIT_FAILURE;
    cw_client_close(&it->client);
    it->client = (cw_client){0};
    it->connected = it->awaiting = false;
}

static bool read_options(cw_courier *it)
{
    cw_error error;
    if (!cw_drip_option_duration(it->arguments, "report-every", &it->interval, &error) ||
        !cw_drip_option_duration(it->arguments, "report-lifetime", &it->lifetime, &error))
        return cw_client_fail(&it->client, CW_EXIT_USAGE, "%s", error.message);
    return cw_client_check_eid(&it->client, "--report-to", cw_argument(it->arguments, "report-to"));
}

cw_courier *cw_courier_open(const cw_arguments *arguments, int *status)
{
    cw_courier *it = CW_NEW(cw_courier);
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

static void drop_first(cw_courier *it)
{
    outgoing *first = CW_CONTAINER(cw_list_shift(&it->backlog), outgoing, node);
    it->backlog_size -= first->size;
    free(first);
}

static bool submit_first(cw_courier *it)
{
    const outgoing *first = CW_CONTAINER(it->backlog.next, outgoing, node);
    json_t *request =
        json_pack("{ss ss sI}", "command", "send", "to", cw_argument(it->arguments, "report-to"),
                  "lifetime", (json_int_t)it->lifetime);
    return it->awaiting =
               cw_client_send(&it->client, request, (cw_span){first->bytes, first->size});
}

static bool take_answer(cw_courier *it)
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
static void deliver(cw_courier *it, cw_duration patience)
{
    while (it->connected && !cw_list_empty(&it->backlog)) {
        bool submitted = it->awaiting || submit_first(it);
        if (submitted && !cw_client_wait(&it->client, patience))
            return;
        if (!submitted || !take_answer(it))
            disconnect(it);
    }
}

static void reconnect(cw_courier *it)
{
    if (!it->connected && !cw_list_empty(&it->backlog) &&
        !(it->connected = cw_client_open(&it->client, it->arguments)))
        disconnect(it);
}

static void seal(cw_courier *it)
{
    if (!it->report.size)
        return;
    cw_span bytes = cw_drip_report_finish(&it->report);
    if (it->backlog_size + bytes.size > BACKLOG_MAX) {
        if (!it->lost++)
            cw_complain("the gateway takes no reports, and new ones are being lost");
        return;
    }
    outgoing *added = cw_alloc(sizeof *added + bytes.size);
    added->size = bytes.size;
    memcpy(added->bytes, bytes.data, bytes.size);
    cw_list_append(&it->backlog, &added->node);
    it->backlog_size += bytes.size;
}

void cw_courier_add(cw_courier *courier, const cw_drip_frame *frame)
{
    cw_drip_frame named = *frame;
    if (!named.observer)
        named.observer = courier->node;
    if (cw_drip_report_add(&courier->report, &named))
        return;
    /* Files are read faster than reports are stored, but a full gateway is not waited for. */
    seal(courier);
    deliver(courier, courier->awaiting ? 0 : CW_SECOND);
    cw_drip_report_add(&courier->report, &named);
}

void cw_courier_tick(cw_courier *courier)
{
    if (cw_ticks_now() >= courier->due) {
        courier->due = cw_ticks_now() + courier->interval;
        seal(courier);
        reconnect(courier);
    }
    deliver(courier, 0);
}

bool cw_courier_close(cw_courier *courier)
{
    if (!courier)
        return true;
    seal(courier);
    deliver(courier, PATIENCE);
    if (!courier->connected) {
        reconnect(courier);
        deliver(courier, PATIENCE);
    }
    for (; !cw_list_empty(&courier->backlog); courier->lost++)
        drop_first(courier);
    size_t lost = courier->lost;
    disconnect(courier);
    free(courier);
    if (lost)
        cw_complain("reports that the gateway did not take: %zu", lost);
    return !lost;
}
