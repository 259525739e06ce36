#include "dpp/peer.h"

#include "base/log.h"
#include "base/units.h"
#include "dpp/dialer.h"

#define RECONFIGURED "the settings for this peering changed"
#define DISABLED "the operator has taken this peering out of service"

enum {
    SPEAKERS_MAX = 32
};

/* A target is one entry of the settings that is not passive. */
typedef struct target {
    cw_list node;
    cw_peer *peer;
    cw_address address;
    cw_dialer *dialer;
    cw_peering *peering; /* This is the peering that was dialled, while it lasts. */
    bool listed;

    /*
     * These identify the speaker that answered last. There is no need to dial while that speaker
     * peers with us anyway.
     */
    char met_speaker[sizeof(((cw_session *)0)->speaker)];
    cw_address met_address;
} target;

static bool belongs_to(const cw_peering *peering, const cw_peer *peer)
{
    return peering->owner_context == peer;
}

/*
 * A speaker without an ID, such as a one-way responder, is identified by its address. The port
 * counts only if we dialled it.
 */
static bool is_speaker(const cw_peering *peering, const char *speaker, const cw_address *address,
                       bool dialled)
{
    if (peering->session.speaker[0] && speaker[0])
        return strcmp(peering->session.speaker, speaker) == 0;
    if (dialled && peering->session.initiator)
        return cw_address_equal(&peering->address, address);
    return strcmp(peering->address.host, address->host) == 0;
}

static cw_peering *find_established(const cw_peer *peer, const char *speaker,
                                    const cw_address *address, bool dialled)
{
    CW_LIST_EACH(peering, &peer->context->peerings, cw_peering, node)
        if (belongs_to(peering, peer) && peering->routes &&
            is_speaker(peering, speaker, address, dialled))
            return peering;
    return NULL;
}

static size_t count_established(const cw_peer *peer)
{
    size_t count = 0;
    CW_LIST_EACH(peering, &peer->context->peerings, cw_peering, node)
        count += belongs_to(peering, peer) && peering->routes;
    return count;
}

/* A failure that only repeats itself stays out of the ordinary log. */
static void record_failure(cw_peer *peer, const char *cause)
{
    if (strcmp(peer->last_error.message, cause) == 0)
        cw_log_debug("peer %s: %s", peer->domain.name, cause);
    else
        cw_log_warning("peer %s: %s", peer->domain.name, cause);
    cw_error_set(&peer->last_error, "%s", cause);
}

/* Both ends must reach the same verdict, whichever stream each saw finish first. */
static bool supersedes(const cw_peering *newer, const cw_peering *older)
{
    const cw_session *session = &newer->session;
    if (session->initiator == older->session.initiator)
        return true; /* The side that dialled again has given up the older peering. */
    const char *speaker = session->speaker[0] ? session->speaker : older->session.speaker;
    int order = strcmp(session->self->domain.name, session->peer.name);
    bool we_are_lower = (order ? order : strcmp(session->self->speaker, speaker)) < 0;
    return session->initiator == we_are_lower;
}

static void on_proved(cw_peering *peering)
{
    static const char duplicate[] = "another stream joins the same two speakers";
    cw_peer *peer = peering->owner_context;
    cw_session *session = &peering->session;
    cw_peering *rival =
        find_established(peer, session->speaker, &peering->address, session->initiator);
    if (rival && supersedes(peering, rival)) {
        cw_peering_end(rival, CW_NOTIFY_DUPLICATE, duplicate);
    } else if (rival) {
        cw_session_end(session, CW_NOTIFY_DUPLICATE, "%s", duplicate);
    } else if (count_established(peer) == SPEAKERS_MAX) {
        cw_session_end(session, CW_NOTIFY_LIMIT, "%d speakers of %s peer with us already",
                       SPEAKERS_MAX, peer->domain.name);
    }
}

static void on_accepted(cw_peering *peering)
{
    cw_peer *peer = peering->owner_context;
    const cw_session *session = &peering->session;
    peer->last_error.message[0] = '\0';
    cw_log_info("peer %s: established %s %s, hold time %s", peer->domain.name,
                session->initiator ? "to" : "from", cw_address_format(&peering->address).text,
                cw_format_duration(session->hold_time).text);
}

static void report_end(cw_peer *peer, const cw_peering *peering)
{
    const cw_session *session = &peering->session;
    cw_error cause = session->cause;
    if (session->code >= CW_NOTIFY_SHUTDOWN) {
        cw_log_debug("peer %s: closed: %s", peer->domain.name, cause.message);
        return;
    }
    if (peering->accepted)
        cw_error_wrap(&cause, "down");
    else if (session->initiator)
        cw_error_wrap(&cause, "dialling %s", cw_address_format(&peering->address).text);
    else
        cw_error_wrap(&cause, "call from %s", peering->address.host);
    record_failure(peer, cause.message);
}

static void on_ended(cw_peering *peering)
{
    cw_peer *peer = peering->owner_context;
    report_end(peer, peering);
    for (size_t i = 0; i < CW_RIB_COUNTERS; i++)
        peer->earlier[i] += peering->last_routes.counters[i];
    bool was_up = peering->established_at != CW_NEVER;
    bool reached = was_up || peering->session.code == CW_NOTIFY_DUPLICATE;
    cw_duration uptime = was_up ? cw_ticks_now() - peering->established_at : 0;
    CW_LIST_EACH(each, &peer->targets, target, node) {
        if (each->peering == peering) {
            each->peering = NULL;
            memcpy(each->met_speaker, peering->session.speaker, sizeof each->met_speaker);
            bool heard = reached || peering->session.notice[0] || each->met_speaker[0];
            each->met_address = heard ? peering->address : (cw_address){0};
            if (!reached)
                cw_dialer_next(each->dialer);
        }
        if (reached && !each->peering)
            cw_dialer_again(each->dialer, uptime);
    }
}

static const cw_peer_terms *on_identified(cw_peering *peering)
{
    return &((cw_peer *)peering->owner_context)->terms;
}

static const cw_peering_owner as_owner = {on_identified, on_proved, on_accepted, on_ended};

const cw_peer_terms *cw_peer_adopt(cw_peer *peer, cw_peering *peering)
{
    if (peer->disabled) {
        cw_session_end(&peering->session, CW_NOTIFY_DISABLED, DISABLED);
        return NULL;
    }
    peering->owner = &as_owner;
    peering->owner_context = peer;
    return &peer->terms;
}

static bool is_dial_wanted(void *context)
{
    const target *self = context;
    return !self->peer->disabled &&
           !find_established(self->peer, self->met_speaker, &self->met_address, true);
}

static void dial(void *context, const cw_address *literal)
{
    target *self = context;
    cw_peer *peer = self->peer;
    self->peering =
        cw_peering_dial(peer->context, literal, &peer->domain, &peer->terms, &as_owner, peer);
}

static void on_dial_failed(void *context, const char *cause)
{
    record_failure(((target *)context)->peer, cause);
}

static void start_dialling(target *self)
{
    static const cw_dialer_events events = {is_dial_wanted, dial, on_dial_failed};
    self->dialer =
        cw_dialer_new(self->peer->context, &self->peer->domain, &self->address, &events, self);
}

static target *find_or_add_target(cw_peer *peer, const cw_address *address)
{
    CW_LIST_EACH(known, &peer->targets, target, node)
        if (cw_address_equal(&known->address, address))
            return known;
    target *added = CW_NEW(target);
    added->peer = peer;
    added->address = *address;
    start_dialling(added);
    cw_list_append(&peer->targets, &added->node);
    return added;
}

/* Frees those that are not marked as listed, and clears the marks. */
static void sweep_targets(cw_peer *peer)
{
    CW_LIST_EACH(each, &peer->targets, target, node) {
        if (each->listed) {
            each->listed = false;
            continue;
        }
        cw_list_remove(&each->node);
        cw_dialer_close(each->dialer);
        if (each->peering)
            cw_peering_end(each->peering, CW_NOTIFY_RECONFIGURED, RECONFIGURED);
        free(each);
    }
}

static void end_peerings(cw_peer *peer, cw_notification_code code, const char *cause)
{
    CW_LIST_EACH(peering, &peer->context->peerings, cw_peering, node)
        if (belongs_to(peering, peer))
            cw_peering_end(peering, code, cause);
}

static void add_terms(cw_peer_terms *terms, const cw_dpp_peer_settings *entry, bool is_first)
{
    if (is_first) {
        terms->handshake = entry->handshake;
        terms->max_routes = entry->max_routes;
        terms->tls = entry->tls;
        terms->ca_path = entry->ca_path ? cw_strdup(entry->ca_path) : NULL;
    }
    for (size_t i = 0; i < entry->public_key_count; i++) {
        terms->keys = cw_resize(terms->keys, terms->key_count + 1, sizeof *terms->keys);
        terms->keys[terms->key_count++] = entry->public_keys[i];
    }
}

static void free_terms(cw_peer_terms *terms)
{
    free(terms->keys);
    free(terms->ca_path);
}

static bool same_path(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

/*
 * Returns whether a peering made on the old terms meets the new ones. Pinning one more key is no
 * harm.
 */
static bool terms_still_hold(const cw_peer_terms *old, const cw_peer_terms *new)
{
    if (old->handshake != new->handshake || old->max_routes != new->max_routes ||
        old->tls != new->tls || !same_path(old->ca_path, new->ca_path) ||
        (old->key_count == 0) != (new->key_count == 0))
        return false;
    size_t kept = 0;
    for (size_t i = 0; i < old->key_count; i++) {
        bool found = false;
        for (size_t j = 0; j < new->key_count; j++)
            found |= memcmp(&old->keys[i], &new->keys[j], sizeof *old->keys) == 0;
        kept += found;
    }
    return kept == old->key_count;
}

void cw_peer_configure(cw_peer *peer, const cw_dpp_settings *settings)
{
    cw_peer_terms terms = {0};
    size_t entries = 0;
    for (size_t i = 0; i < settings->peer_count; i++) {
        const cw_dpp_peer_settings *entry = &settings->peers[i];
        cw_domain domain;
        if (!cw_domain_parse(entry->domain, &domain, NULL) ||
            strcmp(domain.name, peer->domain.name) != 0)
            continue;
        add_terms(&terms, entry, entries++ == 0);
        if (!entry->passive)
            find_or_add_target(peer, &entry->address)->listed = true;
    }
    sweep_targets(peer);
    if (!terms_still_hold(&peer->terms, &terms))
        end_peerings(peer, CW_NOTIFY_RECONFIGURED, RECONFIGURED);
    free_terms(&peer->terms);
    peer->terms = terms;
}

cw_peer *cw_peer_new(cw_dpp_context *context, const cw_domain *domain)
{
    cw_peer *peer = CW_NEW(cw_peer);
    peer->context = context;
    peer->domain = *domain;
    cw_list_init(&peer->node);
    cw_list_init(&peer->targets);
    return peer;
}

void cw_peer_set_disabled(cw_peer *peer, bool disabled)
{
    if (peer->disabled == disabled)
        return;
    peer->disabled = disabled;
    if (disabled) {
        end_peerings(peer, CW_NOTIFY_DISABLED, DISABLED);
        cw_rib_forget(peer->context->rib, peer->domain.name);
    }
    peer->last_error.message[0] = '\0';

    /* A new dialer has no round under way and no back-off. */
    CW_LIST_EACH(each, &peer->targets, target, node) {
        cw_dialer_close(each->dialer);
        start_dialling(each);
    }
}

void cw_peer_free(cw_peer *peer, cw_notification_code code, const char *cause)
{
    end_peerings(peer, code, cause);
    cw_rib_forget(peer->context->rib, peer->domain.name);
    sweep_targets(peer);
    cw_list_remove(&peer->node);
    free_terms(&peer->terms);
    free(peer);
}

static const char *state_without_peering(const cw_peer *peer)
{
    if (peer->disabled)
        return "disabled";
    const char *state = cw_list_empty(&peer->targets) ? "listening" : "idle";
    CW_LIST_EACH(peering, &peer->context->peerings, cw_peering, node) {
        if (!belongs_to(peering, peer))
            continue;
        if (!peering->session.initiator || peering->session.sent > 0)
            return "handshake";
        state = "connecting";
    }
    return state;
}

void cw_peer_report(const cw_peer *peer, void (*visit)(void *context, const cw_peer_status *status),
                    void *context)
{
    cw_peer_status status = {.domain = peer->domain.name, .last_error = peer->last_error.message};
    memcpy(status.earlier, peer->earlier, sizeof status.earlier);
    CW_LIST_EACH(peering, &peer->context->peerings, cw_peering, node) {
        if (!belongs_to(peering, peer) || !peering->routes)
            continue;
        cw_address_text address = cw_address_format(&peering->address);
        status.address = address.text;
        status.state = "established";
        status.speaker = peering->session.speaker;
        status.rib = cw_rib_peer_report(peering->routes);
        status.tls = cw_dpp_stream_tls(peering->stream) != NULL;
        status.uptime = cw_ticks_now() - peering->established_at;
        status.hold_time = peering->session.hold_time;
        status.last_error = peering->accepted ? peer->last_error.message : "";
        visit(context, &status);
        memset(status.earlier, 0, sizeof status.earlier);
    }
    if (status.state)
        return;
    const target *first = CW_LIST_FIRST(&peer->targets, target, node);
    cw_address_text address = {""};
    if (first && cw_address_is_set(&first->address))
        address = cw_address_format(&first->address);
    status.address = address.text;
    status.state = state_without_peering(peer);
    status.speaker = "";
    status.rib.routes = cw_rib_stale_routes(peer->context->rib, peer->domain.name);
    visit(context, &status);
}
