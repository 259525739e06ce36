#include "dpp/speaker.h"

#include "base/log.h"
#include "dpp/eviction.h"
#include "dpp/peer.h"

#define SHUTTING_DOWN "the speaker is shutting down"

enum {
    UNPROVED_CALLS_MAX = 64
};

struct cw_speaker {
    cw_dpp_context context;
    cw_address listen;
    cw_list peers; /* These are in the order of the settings. */
    void (*stopped)(void *context);
    void *stopped_context;
};

static cw_peer *find_peer(const cw_list *peers, const cw_domain *domain)
{
    CW_LIST_EACH(peer, peers, cw_peer, node)
        if (strcmp(peer->domain.name, domain->name) == 0)
            return peer;
    return NULL;
}

static const cw_peer_terms *on_caller_identified(cw_peering *peering)
{
    const cw_speaker *speaker = peering->owner_context;
    cw_peer *peer = find_peer(&speaker->peers, &peering->session.peer);
    return peer ? cw_peer_adopt(peer, peering) : NULL;
}

static void on_caller_ended(cw_peering *peering)
{
    if (peering->session.code < CW_NOTIFY_SHUTDOWN)
        cw_log_warning("peering call from %s: %s", peering->address.host,
                       peering->session.cause.message);
}

static void limit_unproved_calls(cw_speaker *speaker)
{
    cw_eviction unproved = {0};
    CW_LIST_EACH(peering, &speaker->context.peerings, cw_peering, node)
        if (!peering->session.initiator && !peering->routes)
            cw_eviction_add(&unproved, peering->address.host, peering);
    if (unproved.count > UNPROVED_CALLS_MAX)
        cw_peering_end(cw_eviction_pick(&unproved), CW_NOTIFY_LIMIT,
                       "too many handshakes are under way");
    cw_eviction_free(&unproved);
}

static void on_accepted(void *context, cw_dpp_stream *stream)
{
    /* A peer adopts the peering before its proof, so this owner needs no later call. */
    static const cw_peering_owner as_caller = {.identified = on_caller_identified,
                                               .ended = on_caller_ended};
    cw_speaker *speaker = context;
    cw_peering_accept(&speaker->context, stream, &as_caller, speaker);
    limit_unproved_calls(speaker);
}

static bool check_domains(const cw_dpp_settings *settings, cw_domain *ours, cw_error *error)
{
    for (size_t i = 0; i < settings->peer_count; i++) {
        cw_domain theirs;
        if (!cw_domain_parse(settings->peers[i].domain, &theirs, error))
            return cw_fail_in(error, "peer %s", settings->peers[i].domain);
    }
    return cw_domain_parse(settings->domain, ours, error) ||
           cw_fail_in(error, "domain %s", settings->domain);
}

static void configure_peers(cw_speaker *speaker, const cw_dpp_settings *settings)
{
    cw_list former;
    cw_list_init(&former);
    cw_list_splice(&former, &speaker->peers);
    for (size_t i = 0; i < settings->peer_count; i++) {
        cw_domain domain;
        if (!cw_domain_parse(settings->peers[i].domain, &domain, NULL) ||
            find_peer(&speaker->peers, &domain))
            continue;
        cw_peer *peer = find_peer(&former, &domain);
        if (!peer)
            peer = cw_peer_new(&speaker->context, &domain);
        cw_list_remove(&peer->node);
        cw_list_append(&speaker->peers, &peer->node);
        cw_rib_set_policy(speaker->context.rib, domain.name, &settings->peers[i].policy);
        cw_peer_configure(peer, settings);
    }
    CW_LIST_EACH(peer, &former, cw_peer, node)
        cw_peer_free(peer, CW_NOTIFY_RECONFIGURED, "the peering was removed from the settings");
}

static void apply(cw_speaker *speaker, const cw_dpp_settings *settings)
{
    speaker->context.self.hold_time = settings->hold_time;
    speaker->context.stale_time = settings->stale_time;
    speaker->context.dns = settings->dns;
    speaker->context.message_rate = settings->message_rate;
    cw_transport_configure(speaker->context.transport, speaker->context.tls,
                           settings->connection_rate);
    configure_peers(speaker, settings);
}

static void free_speaker(cw_speaker *speaker)
{
    cw_private_key_forget(&speaker->context.self.key);
    cw_tls_free(speaker->context.tls);
    free(speaker->context.self.speaker);
    free(speaker);
}

/* Does every step that can fail. The one that touches the loop comes last. */
static bool acquire(cw_dpp_context *context, const cw_dpp_settings *settings, cw_error *error)
{
    if (!check_domains(settings, &context->self.domain, error) ||
        !cw_private_key_load(settings->key_path, &context->self.key, error))
        return false;
    context->tls = cw_tls_load(settings, error);
    context->transport = context->tls ? cw_transport_new(&settings->listen, error) : NULL;
    if (!context->transport)
        return false;
    context->resolver = cw_resolver_new(context->loop, &settings->dns.resolver, error);
    if (!context->resolver)
        cw_transport_free(context->transport);
    return context->resolver != NULL;
}

cw_speaker *cw_speaker_start(uv_loop_t *loop, const cw_dpp_settings *settings, const cw_eid *node,
                             cw_rib *rib, cw_error *error)
{
    cw_speaker *speaker = CW_NEW(cw_speaker);
    cw_dpp_context *context = &speaker->context;
    context->loop = loop;
    context->rib = rib;
    context->self.speaker = cw_strdup(cw_eid_format(node).text);
    if (!acquire(context, settings, error)) {
        free_speaker(speaker);
        return NULL;
    }
    speaker->listen = settings->listen;
    cw_list_init(&speaker->peers);
    cw_list_init(&context->peerings);
    cw_list_init(&context->work_queue);
    uv_idle_init(loop, &context->worker);
    cw_transport_start(context->transport, loop, on_accepted, speaker);
    apply(speaker, settings);
    return speaker;
}

void cw_speaker_wake(cw_speaker *speaker)
{
    cw_peerings_wake(&speaker->context);
}

bool cw_speaker_reconfigure(cw_speaker *speaker, const cw_dpp_settings *settings, cw_error *error)
{
    cw_dpp_context *context = &speaker->context;
    cw_domain domain;
    if (!check_domains(settings, &domain, error))
        return false;
    if (strcmp(domain.name, context->self.domain.name) != 0 ||
        !cw_address_equal(&settings->listen, &speaker->listen))
        return cw_fail(error, "changing domain or dpp.listen needs a restart");
    cw_private_key key;
    cw_tls *tls = cw_tls_load(settings, error);
    bool ready = tls && cw_private_key_load(settings->key_path, &key, error) &&
                 (cw_address_equal(&settings->dns.resolver, &context->dns.resolver) ||
                  cw_resolver_set_server(context->resolver, &settings->dns.resolver, error));
    if (ready) {
        context->self.key = key;
        cw_tls_free(context->tls);
        context->tls = tls;
        apply(speaker, settings);
    } else {
        cw_tls_free(tls);
    }
    cw_private_key_forget(&key);
    return ready;
}

void cw_speaker_disable_peers(cw_speaker *speaker,
                              bool (*is_disabled)(const void *context, const char *domain),
                              const void *context)
{
    CW_LIST_EACH(peer, &speaker->peers, cw_peer, node)
        cw_peer_set_disabled(peer, is_disabled(context, peer->domain.name));
}

static void on_worker_closed(uv_handle_t *worker)
{
    cw_speaker *speaker = CW_CONTAINER(worker, cw_speaker, context.worker);
    void (*stopped)(void *context) = speaker->stopped;
    void *stopped_context = speaker->stopped_context;
    free_speaker(speaker);
    if (stopped)
        stopped(stopped_context);
}

static void on_transport_stopped(void *context)
{
    cw_speaker *speaker = context;
    uv_close((uv_handle_t *)&speaker->context.worker, on_worker_closed);
}

void cw_speaker_stop(cw_speaker *speaker, void (*stopped)(void *context), void *context)
{
    speaker->stopped = stopped;
    speaker->stopped_context = context;
    CW_LIST_EACH(peer, &speaker->peers, cw_peer, node)
        cw_peer_free(peer, CW_NOTIFY_SHUTDOWN, SHUTTING_DOWN);
    CW_LIST_EACH(caller, &speaker->context.peerings, cw_peering, node)
        cw_peering_end(caller, CW_NOTIFY_SHUTDOWN, SHUTTING_DOWN);
    cw_resolver_close(speaker->context.resolver);
    cw_transport_stop(speaker->context.transport, on_transport_stopped, speaker);
}

void cw_speaker_each_peer(const cw_speaker *speaker,
                          void (*visit)(void *context, const cw_peer_status *status), void *context)
{
    CW_LIST_EACH(peer, &speaker->peers, cw_peer, node)
        cw_peer_report(peer, visit, context);
}
