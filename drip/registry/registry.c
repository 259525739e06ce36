#include "drip/registry/registry.h"

#include "base/log.h"
#include "drip/observer.h"
#include "drip/registry/records.h"

/* Anyone can broadcast DETs, so the queries that they cause are limited. */
enum {
    REMEMBERED = 4096,
    UNDER_WAY_MAX = 8,
};

#define AFTER_ANSWER (5 * CW_MINUTE)
#define AFTER_FAILURE (30 * CW_SECOND)

typedef struct det_lookup {
    cw_slru_entry entry; /* Its name is the DET. */
    cw_registry *registry;
    cw_list waiting;
    cw_dns_query *query;
    uint16_t type;
    cw_ticks again; /* It is CW_NEVER while it waits or is under way. */
} det_lookup;

struct cw_registry {
    cw_resolver *resolver;
    cw_drip_observer *observer;
    cw_slru lookups;
    cw_list waiting;
    size_t under_way;
};

cw_registry *cw_registry_new(uv_loop_t *loop, const cw_address *server, cw_drip_observer *observer,
                             cw_error *error)
{
    cw_resolver *resolver = cw_resolver_new(loop, server, error);
    if (!resolver)
        return NULL;
    cw_registry *registry = CW_NEW(cw_registry);
    registry->resolver = resolver;
    registry->observer = observer;
    cw_slru_init(&registry->lookups, REMEMBERED);
    cw_list_init(&registry->waiting);
    return registry;
}

static void forget(cw_registry *registry, det_lookup *it)
{
    cw_list_remove(&it->waiting);
    cw_slru_remove(&registry->lookups, &it->entry);
    free(it);
}

void cw_registry_close(cw_registry *registry)
{
    if (!registry)
        return;
    cw_resolver_close(registry->resolver);
    cw_slru_free(&registry->lookups);
    free(registry);
}

static void on_result(void *context, const cw_dns_result *result);

static void ask(det_lookup *it, uint16_t type)
{
    cw_det det = cw_det_at(it->entry.name);
    it->type = type;
    it->query =
        cw_resolver_ask(it->registry->resolver, cw_det_dns_name(&det).text, type, on_result, it);
}

static void start_waiting(cw_registry *registry)
{
    while (registry->under_way < UNDER_WAY_MAX && !cw_list_empty(&registry->waiting)) {
        registry->under_way++;
        ask(CW_CONTAINER(cw_list_shift(&registry->waiting), det_lookup, waiting), CW_DNS_TYPE_BRID);
    }
}

static void add_endorsement(void *context, const cw_drip_endorsement *endorsement)
{
    cw_drip_problem problem;
    if (!cw_drip_observer_add_endorsement(context, endorsement, &problem))
        cw_log_warning("a BRID record: %s", problem.message);
}

static bool use_record(det_lookup *it, const cw_det *det, cw_span record, cw_error *error)
{
    cw_drip_observer *observer = it->registry->observer;
    uint8_t key[CW_DRIP_KEY_SIZE];
    if (it->type == CW_DNS_TYPE_BRID)
        return cw_brid_read(record, add_endorsement, observer, error);
    return cw_hhit_read_key(record, key, error) &&
           cw_drip_observer_learn_key(observer, det, key, error);
}

static void finish(det_lookup *it, cw_duration pause)
{
    it->query = NULL;
    it->again = cw_ticks_now() + pause;
    it->registry->under_way--;
    start_waiting(it->registry);
}

static void on_result(void *context, const cw_dns_result *result)
{
    det_lookup *it = context;
    cw_det det = cw_det_at(it->entry.name);
    cw_dns_message message;
    cw_error error;
    if (result->failure || !cw_dns_message_parse(result->response, &message, &error)) {
        cw_log_warning("DNS lookup of %s: %s", cw_det_format(&det).text,
                       result->failure ? result->failure : error.message);
        /* The rest would wait for a resolver that is not there. They will be asked for again. */
        if (result->failure)
            CW_LIST_EACH(other, &it->registry->waiting, det_lookup, waiting)
                forget(it->registry, other);
        finish(it, AFTER_FAILURE);
        return;
    }
    for (cw_span record; cw_dns_message_next(&message, it->type, &record);)
        if (!use_record(it, &det, record, &error))
            cw_log_warning("DNS lookup of %s: %s", cw_det_format(&det).text, error.message);
    if (it->type == CW_DNS_TYPE_BRID && message.name_exists)
        ask(it, CW_DNS_TYPE_HHIT);
    else
        finish(it, AFTER_ANSWER);
}

void cw_registry_look_up(cw_registry *registry, const cw_det *det)
{
    det_lookup *it = CW_SLRU_FIND(&registry->lookups, det, det_lookup);
    if (it && it->again > cw_ticks_now())
        return;
    if (!it) {
        det_lookup *victim = CW_SLRU_VICTIM(&registry->lookups, det_lookup);
        if (victim && victim->query)
            return;
        if (victim)
            forget(registry, victim);
        it = CW_NEW(det_lookup);
        it->registry = registry;
        cw_slru_add(&registry->lookups, &it->entry, det);
    }
    it->again = CW_NEVER;
    cw_list_append(&registry->waiting, &it->waiting);
    start_waiting(registry);
}

bool cw_registry_is_busy(const cw_registry *registry)
{
    return registry->under_way > 0;
}
