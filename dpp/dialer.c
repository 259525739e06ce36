#include "dpp/dialer.h"

#include <stdio.h>

#include "base/random.h"
#include "dpp/dns/lookup.h"

#define BACKOFF_FIRST (250 * CW_MILLISECOND)
#define BACKOFF_MAX (30 * CW_SECOND)
#define STABLE_UPTIME (10 * CW_SECOND)

enum {
    CANDIDATES_MAX = 64
};

struct cw_dialer {
    uv_timer_t timer;
    cw_dpp_context *speaker;
    cw_domain domain;
    cw_address address;
    const cw_dialer_events *events;
    void *context;
    cw_duration backoff;

    /* These are the round's names and literals. A name's addresses go in right after it. */
    cw_address *candidates;
    size_t count, capacity, next;
    cw_svcb_lookup lookup;
    cw_dns_query *host_query;
};

static void start_round(uv_timer_t *timer);
static void try_next(cw_dialer *dialer);

static void back_off(cw_dialer *dialer)
{
    uv_timer_start(&dialer->timer, start_round,
                   cw_duration_to_timer(cw_random_jitter(dialer->backoff)), 0);
    dialer->backoff = CW_MIN(2 * dialer->backoff, BACKOFF_MAX);
}

/* Returns the place after the new candidate. A full round loses its least preferred candidate. */
static size_t insert_candidate(cw_dialer *dialer, size_t place, const cw_address *address)
{
    if (place == CANDIDATES_MAX)
        return place;
    dialer->count = CW_MIN(dialer->count + 1, CANDIDATES_MAX);
    dialer->candidates =
        cw_grow(dialer->candidates, &dialer->capacity, dialer->count, sizeof *address);
    cw_address *slot = &dialer->candidates[place];
    memmove(slot + 1, slot, (dialer->count - 1 - place) * sizeof *slot);
    *slot = *address;
    return place + 1;
}

static void append_candidate(cw_dialer *dialer, const char *host, uint16_t port)
{
    cw_address address = {.port = port};
    snprintf(address.host, sizeof address.host, "%s", host);
    insert_candidate(dialer, dialer->count, &address);
}

static bool was_tried(const cw_dialer *dialer, size_t place)
{
    for (size_t i = 0; i < place; i++)
        if (cw_address_equal(&dialer->candidates[i], &dialer->candidates[place]))
            return true;
    return false;
}

static void on_host(void *context, const cw_dns_result *result)
{
    cw_dialer *dialer = context;
    dialer->host_query = NULL;
    if (result->failure) {
        cw_error cause;
        cw_error_set(&cause, "DNS lookup of %s: %s", dialer->candidates[dialer->next - 1].host,
                     result->failure);
        dialer->events->failed(dialer->context, cause.message);
    }
    for (size_t i = 0, place = dialer->next; i < result->address_count; i++)
        place = insert_candidate(dialer, place, &result->addresses[i]);
    try_next(dialer);
}

static void try_next(cw_dialer *dialer)
{
    while (dialer->next < dialer->count && was_tried(dialer, dialer->next))
        dialer->next++;
    if (dialer->next == dialer->count) {
        back_off(dialer);
        return;
    }
    const cw_address *candidate = &dialer->candidates[dialer->next++];
    struct sockaddr_storage literal;
    if (cw_address_literal(candidate, &literal))
        dialer->events->dial(dialer->context, candidate);
    else
        dialer->host_query =
            cw_resolver_find_host(dialer->speaker->resolver, candidate, on_host, dialer);
}

static void on_records(void *context, const cw_svcb_answer *answer, const char *failure)
{
    cw_dialer *dialer = context;
    if (failure)
        dialer->events->failed(dialer->context, failure);
    for (size_t i = 0; !failure && i < answer->count; i++) {
        const cw_svcb_record *record = &answer->records[i];
        if (record->target.text[0]) {
            append_candidate(dialer, record->target.text, record->port);
        } else {
            /*
             * After an alias, RFC 9460 takes "." for the records' owner, while the DPP draft takes
             * it for the domain. Both are tried.
             */
            append_candidate(dialer, answer->home.text, record->port);
            append_candidate(dialer, dialer->domain.name, record->port);
        }
        /* RFC 9460 prefers the target's own addresses to its hints. */
        for (size_t hint = 0; hint < record->hint_count; hint++)
            append_candidate(dialer, record->hints[hint].text, record->port);
    }
    try_next(dialer);
}

static void start_round(uv_timer_t *timer)
{
    cw_dialer *dialer = timer->data;
    dialer->count = dialer->next = 0;
    if (!dialer->events->wanted(dialer->context))
        return;
    if (cw_address_is_set(&dialer->address)) {
        insert_candidate(dialer, 0, &dialer->address);
        try_next(dialer);
    } else {
        cw_svcb_lookup_start(&dialer->lookup, dialer->speaker->resolver, &dialer->speaker->dns,
                             &dialer->domain, on_records, dialer);
    }
}

cw_dialer *cw_dialer_new(cw_dpp_context *speaker, const cw_domain *domain,
                         const cw_address *address, const cw_dialer_events *events, void *context)
{
    cw_dialer *dialer = CW_NEW(cw_dialer);
    *dialer = (cw_dialer){.speaker = speaker,
                          .domain = *domain,
                          .address = *address,
                          .events = events,
                          .context = context,
                          .backoff = BACKOFF_FIRST};
    uv_timer_init(speaker->loop, &dialer->timer);
    dialer->timer.data = dialer;
    uv_timer_start(&dialer->timer, start_round, 0, 0);
    return dialer;
}

static void on_closed(uv_handle_t *timer)
{
    cw_dialer *dialer = timer->data;
    free(dialer->candidates);
    free(dialer);
}

void cw_dialer_close(cw_dialer *dialer)
{
    cw_svcb_lookup_cancel(&dialer->lookup);
    cw_dns_query_cancel(dialer->host_query);
    uv_close((uv_handle_t *)&dialer->timer, on_closed);
}

static void continue_round(uv_timer_t *timer)
{
    try_next(timer->data);
}

void cw_dialer_next(cw_dialer *dialer)
{
    uv_timer_start(&dialer->timer, continue_round, 0, 0);
}

void cw_dialer_again(cw_dialer *dialer, cw_duration uptime)
{
    if (uptime >= STABLE_UPTIME)
        dialer->backoff = BACKOFF_FIRST;
    if (!uv_is_active((uv_handle_t *)&dialer->timer) && !dialer->lookup.query &&
        !dialer->host_query)
        back_off(dialer);
}
