#include "dpp/peering.h"

#include "base/log.h"

#define MESSAGE_BURST CW_SECOND
#define WORK_PER_TURN CW_MILLISECOND

static void on_closed(uv_handle_t *timer)
{
    cw_peering *peering = timer->data;
    cw_session_free(&peering->session);
    free(peering);
}

static void close_peering(cw_peering *peering)
{
    cw_session *session = &peering->session;
    cw_svcb_lookup_cancel(&peering->lookup);
    cw_list_remove(&peering->node);
    cw_list_remove(&peering->queued);
    bool our_refusal = session->code != CW_NOTIFY_NOTHING && session->code < CW_NOTIFY_SHUTDOWN;
    cw_dpp_stream_close(peering->stream, cw_session_next(session),
                        our_refusal ? session->cause.message : NULL);
    peering->stream = NULL;
    if (peering->routes) {
        peering->last_routes = cw_rib_peer_report(peering->routes);
        cw_duration stale = peering->context->stale_time;
        cw_rib_peer_close(peering->routes, cw_ticks_now(),
                          stale == CW_DPP_STALE_FOR_HOLD_TIME ? session->hold_time : stale);
        peering->routes = NULL;
    }
    uv_close((uv_handle_t *)&peering->timer, on_closed);
    peering->owner->ended(peering);
}

static void open_routes(cw_peering *peering)
{
    const cw_session *session = &peering->session;
    peering->established_at = cw_ticks_now();
    cw_dpp_stream_trust(peering->stream);
    cw_rib_peer_settings settings = {
        .domain = session->peer.name,
        .speaker = session->speaker,
        .ad_id = session->identity,
        .extensions = session->peer_binds_nonces,
        .max_routes = peering->terms->max_routes,
    };
    peering->routes = cw_rib_peer_open(peering->context->rib, &settings);
}

static bool can_export(const cw_peering *peering)
{
    return peering->routes && cw_dpp_stream_is_writable(peering->stream) &&
           cw_rib_export_pending(peering->routes);
}

static void on_timer(uv_timer_t *timer);

/* A peer that sends too fast is not read, and flow control then holds it back. */
static void resume_reading(cw_peering *peering)
{
    if (peering->paused && !peering->importing &&
        cw_rate_limit_wait(&peering->rate_limit, cw_ticks_now(), MESSAGE_BURST) <= 0) {
        peering->paused = false;
        cw_dpp_stream_resume(peering->stream);
    }
}

static void arm_timer(cw_peering *peering)
{
    cw_ticks now = cw_ticks_now();
    cw_duration wait = cw_session_deadline(&peering->session) - now;
    if (peering->paused && !peering->importing)
        wait = CW_MIN(wait, cw_rate_limit_wait(&peering->rate_limit, now, MESSAGE_BURST));
    uv_timer_start(&peering->timer, on_timer, cw_duration_to_timer(wait), 0);
}

/* Acts on the session's new state. Every event handler calls this last. */
static void settle(cw_peering *peering)
{
    cw_session *session = &peering->session;
    if (session->state == CW_SESSION_ESTABLISHED && !peering->routes) {
        peering->owner->proved(peering);
        if (session->state == CW_SESSION_ESTABLISHED)
            open_routes(peering);
    }
    if (peering->routes && session->accepted && !peering->accepted) {
        peering->accepted = true;
        peering->owner->accepted(peering);
    }
    if (session->state == CW_SESSION_ENDED) {
        close_peering(peering);
        return;
    }
    if (cw_dpp_stream_is_writable(peering->stream)) {
        cw_span message = cw_session_next(session);
        if (message.size > 0)
            cw_dpp_stream_send(peering->stream, message);
    }
    if (peering->importing || can_export(peering))
        cw_peerings_wake(peering->context);
    resume_reading(peering);
    arm_timer(peering);
}

static void on_timer(uv_timer_t *timer)
{
    cw_peering *peering = timer->data;
    cw_session_tick(&peering->session, cw_ticks_now());
    settle(peering);
}

static void on_records(void *context, const cw_svcb_answer *answer, const char *failure)
{
    cw_peering *peering = context;
    if (failure) {
        cw_peering_end(peering, CW_NOTIFY_LOOKUP_FAILED, failure);
        return;
    }
    cw_public_key *keys = cw_resize(NULL, answer->count, sizeof *keys);
    for (size_t i = 0; i < answer->count; i++)
        keys[i] = answer->records[i].key;
    cw_session_challenge(&peering->session, peering->terms->handshake, keys, answer->count);
    free(keys);
    settle(peering);
}

/* A stream that we dialled was checked in its TLS handshake. */
static bool check_tls(const cw_peering *peering, cw_error *error)
{
    const char *domain = peering->session.peer.name;
    const cw_peer_terms *terms = peering->terms;
    const SSL *ssl = cw_dpp_stream_tls(peering->stream);
    if (peering->session.initiator || terms->tls == CW_DPP_TLS_OFF)
        return true;
    if (!ssl)
        return cw_fail(error, "TLS is required of %s, and it called without", domain);
    return terms->tls != CW_DPP_TLS_MUTUAL ||
           cw_tls_check_caller(peering->context->tls, ssl, domain, terms->ca_path, error);
}

static void find_keys(cw_peering *peering)
{
    cw_error error;
    cw_session *session = &peering->session;
    const cw_peer_terms *terms = peering->terms = peering->owner->identified(peering);
    if (!terms)
        cw_session_end(session, CW_NOTIFY_UNKNOWN_PEER, "%s is not a configured peer",
                       session->peer.name);
    else if (!check_tls(peering, &error))
        cw_session_end(session, CW_NOTIFY_TLS, "%s", error.message);
    else if (terms->key_count > 0)
        cw_session_challenge(session, terms->handshake, terms->keys, terms->key_count);
    else
        cw_svcb_lookup_start(&peering->lookup, peering->context->resolver, &peering->context->dns,
                             &session->peer, on_records, peering);
}

static void on_received(void *context, cw_span message)
{
    cw_peering *peering = context;
    cw_session *session = &peering->session;
    cw_ticks now = cw_ticks_now();
    peering->paused = true;
    cw_dpp_stream_pause(peering->stream);
    if (peering->routes)
        cw_rate_limit_spend(&peering->rate_limit, now, peering->context->message_rate);
    switch (cw_session_receive(session, message, now)) {
    case CW_SESSION_NEEDS_KEYS:
        find_keys(peering);
        break;
    case CW_SESSION_UPDATE:
        peering->importing = true;
        break;
    case CW_SESSION_NOTICE:
        if (peering->routes)
            cw_log_info("peer %s says: %s", session->peer.name, session->notice);
        break;
    case CW_SESSION_NOTHING:
        break;
    }
    settle(peering);
}

static void on_writable(void *context)
{
    settle(context);
}

static void on_ended(void *context, const char *cause)
{
    cw_peering *peering = context;
    cw_session_lose(&peering->session, cause);
    settle(peering);
}

static void begin(cw_peering *peering, cw_dpp_context *context, cw_dpp_stream *stream,
                  const cw_peering_owner *owner, void *owner_context)
{
    static const cw_dpp_stream_events events = {on_received, on_writable, on_ended};
    peering->owner = owner;
    peering->owner_context = owner_context;
    peering->context = context;
    peering->stream = stream;
    peering->address = *cw_dpp_stream_address(stream);
    peering->established_at = CW_NEVER;
    cw_list_append(&context->peerings, &peering->node);
    cw_list_init(&peering->queued);
    cw_dpp_stream_attach(stream, &events, peering);
    uv_timer_init(context->loop, &peering->timer);
    peering->timer.data = peering;
    arm_timer(peering);
}

cw_peering *cw_peering_accept(cw_dpp_context *context, cw_dpp_stream *stream,
                              const cw_peering_owner *owner, void *owner_context)
{
    cw_peering *peering = CW_NEW(cw_peering);
    cw_session_respond(&peering->session, &context->self, cw_ticks_now());
    begin(peering, context, stream, owner, owner_context);
    return peering;
}

cw_peering *cw_peering_dial(cw_dpp_context *context, const cw_address *literal,
                            const cw_domain *domain, const cw_peer_terms *terms,
                            const cw_peering_owner *owner, void *owner_context)
{
    cw_peering *peering = CW_NEW(cw_peering);
    peering->terms = terms;
    cw_session_initiate(&peering->session, &context->self, domain, terms->handshake,
                        cw_ticks_now());
    SSL *ssl = terms->tls == CW_DPP_TLS_OFF
                   ? NULL
                   : cw_tls_dial(context->tls, domain->name, terms->ca_path);
    begin(peering, context, cw_transport_dial(context->transport, literal, domain->name, ssl),
          owner, owner_context);
    return peering;
}

void cw_peering_end(cw_peering *peering, cw_notification_code code, const char *cause)
{
    cw_session_end(&peering->session, code, "%s", cause);
    settle(peering);
}

static void import_slice(cw_peering *peering)
{
    if (!peering->piece) {
        peering->piece = cw_session_take_update(&peering->session, cw_ticks_now());
        peering->cursor = (cw_rib_cursor){0};
    }
    if (!peering->piece)
        peering->importing = false;
    else if (cw_rib_import(peering->routes, peering->piece, &peering->cursor))
        peering->piece = NULL;
}

/* A writable stream means that the session has nothing pending, so an update may be sent. */
static void work(cw_peering *peering)
{
    if (can_export(peering)) {
        const cw_route_update *update = cw_rib_export(peering->routes, cw_time_now());
        if (update)
            cw_dpp_stream_send(peering->stream, cw_session_wrap(&peering->session, update));
    }
    if (peering->importing)
        import_slice(peering);
    settle(peering);
}

static void start_round(cw_dpp_context *context)
{
    context->round_wanted = false;
    CW_LIST_EACH(peering, &context->peerings, cw_peering, node)
        if (peering->importing || can_export(peering))
            cw_list_append(&context->work_queue, &peering->queued);
}

/* The peerings share one slice of time, so that a pause does not grow with their number. */
static void on_idle(uv_idle_t *worker)
{
    cw_dpp_context *context = CW_CONTAINER(worker, cw_dpp_context, worker);
    if (cw_list_empty(&context->work_queue))
        start_round(context);
    cw_ticks end = cw_ticks_now() + WORK_PER_TURN;
    while (!cw_list_empty(&context->work_queue) && cw_ticks_now() < end)
        work(CW_CONTAINER(cw_list_shift(&context->work_queue), cw_peering, queued));
    if (cw_list_empty(&context->work_queue) && !context->round_wanted)
        uv_idle_stop(worker);
}

void cw_peerings_wake(cw_dpp_context *context)
{
    context->round_wanted = true;
    if (!uv_is_closing((uv_handle_t *)&context->worker))
        uv_idle_start(&context->worker, on_idle);
}
