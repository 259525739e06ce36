#include "gateway/forward/admit.h"

#include "base/log.h"
#include "bundle/security/acceptor.h"
#include "gateway/forward/backoff.h"
#include "gateway/forward/checks.h"
#include "gateway/forward/lifecycle.h"
#include "gateway/forward/next_hop.h"
#include "gateway/forward/origin.h"
#include "gateway/forward/secured.h"
#include "gateway/forward/security.h"
#include "gateway/forward/status_report.h"

/* A bundle that is not held yet. */
typedef struct arrival {
    cw_forwarder *forwarder;
    cw_adjacency *adjacency; /* NULL if it was made here */
    cw_source *source;
    cw_receipt *receipt;
    cw_buffer *bytes;
    const cw_bundle *bundle; /* NULL if it is not one */
    cw_duration life_left;
    cw_row row;
    bool returned;   /* it has been here before */
    bool unverified; /* it is a fragment, and a rule will check its whole */
} arrival;

static void refuse(const arrival *it, cw_drop drop, const char *cause)
{
    if (it->bundle && drop != CW_DROP_DUPLICATE) {
        cw_seen_forget(it->forwarder->seen, it->row.fingerprint);
        cw_status_report(it->forwarder, it->bundle, CW_STATUS_DELETED, cw_drop_kinds[drop].reason);
    }
    cw_ledger_drop(&it->forwarder->ledger,
                   &(cw_loss){drop, cause, it->adjacency ? it->adjacency->settings.name : NULL,
                              it->row.destination, it->receipt, it->bytes, 0});
}

static void describe(arrival *it, const cw_bundle *bundle)
{
    cw_forwarder *forwarder = it->forwarder;
    it->bundle = bundle;
    it->life_left = cw_check_life_left(bundle, cw_forwarder_wall(forwarder),
                                       cw_forwarder_trusts_clock(forwarder));
    it->row = (cw_row){
        .id = ++forwarder->last_id,
        .size = (uint32_t)it->bytes->size,
        .priority = bundle->priority,
        .flags = bundle->primary.flags,
        .in_transit = it->adjacency && it->adjacency->settings.border,
        .arrived = cw_forwarder_now(forwarder),
        .expires = cw_time_plus(it->life_left, cw_forwarder_now(forwarder)),
        .destination = &bundle->primary.destination,
        .encrypted = cw_bundle_payload_block(bundle)->encrypted && !cw_bundle_is_fragment(bundle) &&
                     cw_forwarder_is_local(forwarder, &bundle->primary.destination),
    };
}

/* For a bundle from elsewhere. Returns false if it is a duplicate, which is then dropped. */
static bool identify(arrival *it, uint32_t neighbor)
{
    const cw_bundle *bundle = it->bundle;
    it->row.priority = cw_origin_priority(&it->forwarder->settings, &bundle->primary.source,
                                          it->row.destination, bundle->priority);
    it->row.fingerprint =
        it->unverified ? cw_fingerprint_of_all(bundle) : cw_fingerprint_of(bundle);
    bool local = cw_forwarder_is_local(it->forwarder, it->row.destination);
    uint8_t hops = local || !bundle->has_hop_count ? 0 : (uint8_t)CW_MIN(bundle->hop_count, 255);
    cw_seen_verdict verdict =
        cw_seen_arrive(it->forwarder->seen, it->row.fingerprint,
                       (cw_seen_arrival){neighbor, hops, it->receipt != NULL});
    it->returned = verdict == CW_SEEN_RETURNED;
    if (verdict == CW_SEEN_DUPLICATE)
        refuse(it, CW_DROP_DUPLICATE, NULL);
    return verdict != CW_SEEN_DUPLICATE;
}

static cw_held *hold(const arrival *it)
{
    cw_held_trim_flows(it->forwarder);
    cw_held *held =
        cw_held_new(it->forwarder, &it->row, it->returned ? CW_ASIDE_LOOPING : CW_ASIDE_NONE);
    if (it->returned)
        cw_backoff_looping(it->forwarder, held->flow,
                           it->bundle->has_hop_count ? it->bundle->hop_count : 0);
    if (it->row.encrypted)
        cw_log_warning("a bundle for %s has an encrypted payload that no bpsec rule decrypts; it "
                       "waits for such a rule, or for `recv --encrypted`",
                       cw_eid_format(it->row.destination).text);
    held->bytes = cw_buffer_retain(it->bytes);
    held->receipt = it->receipt;
    held->from_link = it->adjacency != NULL;
    return held;
}

static uint64_t previous_node(const arrival *it)
{
    if (!it->adjacency)
        return 0;
    return cw_eid_packed_node(it->bundle->has_previous_node ? &it->bundle->previous_node
                                                            : &it->adjacency->settings.neighbor);
}

/* Returns false if the bundle was declined. */
static bool admit(const arrival *it)
{
    cw_drop fault = cw_check_arrival(&it->forwarder->settings, it->bundle, it->life_left);
    if (it->row.gathered &&
        it->bundle->primary.total_length > it->forwarder->settings.max_bundle_size)
        fault = CW_DROP_TOO_LARGE;
    if (fault == CW_DROPS)
        return cw_held_admit(it->forwarder, hold(it), it->bundle, it->source, previous_node(it));
    refuse(it, fault, NULL);
    return true;
}

static bool will_be_secured(const arrival *it)
{
    const cw_adjacency *link =
        cw_next_hop_find(it->forwarder, &(cw_flow_key){.destination = *it->row.destination,
                                                       .in_transit = it->row.in_transit})
            .adjacency;
    return cw_security_has_source(&it->forwarder->settings, it->bundle,
                                  link ? link->settings.name : NULL);
}

/* BPSec works on whole bundles, so a fragment that a rule applies to is joined here. */
static void sort_fragment(arrival *it)
{
    const cw_forwarder_settings *settings = &it->forwarder->settings;
    const cw_fragments *fragments = &it->forwarder->fragments;
    const char *link = it->adjacency->settings.name;
    it->unverified = cw_security_guards(settings, it->bundle, link);
    it->row.came_by = cw_security_tag(settings, it->bundle, link);
    it->row.gathered = it->unverified || (settings->security.rule_count && will_be_secured(it)) ||
                       (fragments->table.count && cw_fragments_find(fragments, it->bundle));
}

/* Verifies and decrypts a whole bundle as the rules say. Returns false if it was dropped. */
static bool meet_rules(arrival *it, cw_bundle *bundle)
{
    cw_buffer *accepted;
    cw_error error;
    cw_drop fault = cw_security_receive(&it->forwarder->settings, bundle,
                                        it->adjacency->settings.name, &accepted, &error);
    if (fault != CW_DROPS) {
        refuse(it, fault, error.message);
    } else if (accepted) {
        cw_buffer_release(it->bytes);
        it->bytes = accepted;
        cw_security_parse(accepted, bundle, NULL);
        describe(it, bundle);
    }
    if (fault == CW_DROPS && it->forwarder->fragments.count &&
        cw_security_guards(&it->forwarder->settings, bundle, it->adjacency->settings.name))
        cw_secured_drop_parts(it->forwarder, bundle, NULL);
    return fault == CW_DROPS;
}

/* Returns false if the bundle was declined. */
static bool receive(arrival *it, cw_bundle *bundle)
{
    const cw_adjacency_settings *link = &it->adjacency->settings;
    unsigned options = link->allow_unprotected_primary ? CW_PARSE_ALLOW_UNPROTECTED_PRIMARY : 0;
    cw_error error;
    if (!cw_bundle_parse(cw_buffer_span(it->bytes), options, bundle, &error)) {
        refuse(it, CW_DROP_INVALID, error.message);
        return true;
    }
    if (!cw_bundle_may_enter(bundle, link->border, &error)) {
        refuse(it, CW_DROP_BORDER, error.message);
        return true;
    }
    describe(it, bundle);

    /* This comes before the test for duplicates, so that a forgery cannot shut out the original. */
    if (cw_bundle_is_fragment(bundle))
        sort_fragment(it);
    else if (it->forwarder->settings.security.rule_count && !meet_rules(it, bundle))
        return true;
    if (!identify(it, it->adjacency->neighbor_hash))
        return true;
    if (!admit(it))
        return false;
    cw_status_report(it->forwarder, bundle, CW_STATUS_RECEIVED, CW_REASON_NONE);
    return true;
}

void cw_admit_received(cw_forwarder *forwarder, cw_adjacency *adjacency, cw_buffer *bytes,
                       cw_receipt *receipt)
{
    cw_source *source = adjacency->link->ops->hold ? &adjacency->source : NULL;
    arrival it = {forwarder, adjacency, source, receipt, .bytes = bytes};
    cw_bundle bundle;
    adjacency->received.bundles++;
    adjacency->received.bytes += bytes->size;
    bool received = receive(&it, &bundle);
    forwarder->ledger.received += received;
    cw_buffer_release(it.bytes);
}

/* Parses a bundle that was built here. Returns false if it was dropped. */
static bool open_own(arrival *it, cw_bundle *bundle)
{
    cw_error error;
    if (!it->bytes)
        refuse(it, CW_DROP_NO_MEMORY, NULL);
    else if (!cw_bundle_parse(cw_buffer_span(it->bytes), CW_PARSE_TRUSTED, bundle, &error))
        refuse(it, CW_DROP_INVALID, error.message);
    else
        describe(it, bundle);
    return it->bundle != NULL;
}

void cw_admit_created(cw_forwarder *forwarder, cw_buffer *bytes, cw_source *source,
                      cw_receipt *receipt)
{
    arrival it = {forwarder, NULL, source, receipt, .bytes = bytes};
    cw_bundle bundle;
    cw_error error;

    forwarder->ledger.created++;
    if (open_own(&it, &bundle)) {
        /* The link would refuse it later, perhaps hours after its sender has gone. */
        const cw_adjacency *link =
            cw_next_hop_find(forwarder, &(cw_flow_key){.destination = *it.row.destination})
                .adjacency;
        if (link && !cw_bundle_may_leave(&bundle, link->settings.border, &error))
            refuse(&it, CW_DROP_BORDER, error.message);
        else
            admit(&it);
    }
    cw_buffer_release(bytes);
}

void cw_admit_reassembled(cw_forwarder *forwarder, cw_buffer *bytes,
                          const cw_inheritance *inheritance, cw_receipt *receipt)
{
    arrival it = {forwarder, .receipt = receipt, .bytes = bytes};
    cw_bundle bundle;

    forwarder->ledger.reassembled++;
    if (open_own(&it, &bundle) && identify(&it, 0)) {
        it.row.arrived = inheritance->arrived;
        it.row.expires = inheritance->expires;
        it.row.in_transit = inheritance->in_transit;
        cw_held_replace_fragments(forwarder, hold(&it));
    }
    cw_buffer_release(bytes);
}

void cw_admit_refuse_reassembled(cw_forwarder *forwarder, cw_buffer *bytes, cw_drop drop,
                                 const char *cause)
{
    arrival it = {forwarder, .bytes = bytes};
    cw_bundle bundle;

    forwarder->ledger.reassembled++;
    if (open_own(&it, &bundle))
        refuse(&it, drop, cause);
    cw_buffer_release(bytes);
}

void cw_admit_restored(void *context, const cw_row *row, const cw_ranges *sent)
{
    cw_forwarder *forwarder = context;
    forwarder->ledger.restored++;
    forwarder->last_id = row->id;
    cw_held_restore(forwarder, cw_held_new(forwarder, row, CW_ASIDE_NONE), sent, row->seal);
}

void cw_admit_reserve_ids(cw_forwarder *forwarder, int64_t last)
{
    forwarder->last_id = CW_MAX(forwarder->last_id, last);
}

static bool is_held_back(const cw_held *held, const cw_source *source)
{
    return held->receipt && held->state != CW_HELD_TAKEN && source->owns(source, held->receipt);
}

/* Returns the last stage at which bundles are stuck. */
static cw_copy stuck_up_to(const cw_forwarder *forwarder)
{
    return forwarder->disk.failing ? CW_COPY_WRITING : CW_COPY_AWAITING_ROOM;
}

bool cw_admit_holds_back(const cw_forwarder *forwarder, const cw_source *source)
{
    for (cw_copy copy = CW_COPY_AWAITING_ROOM; copy <= stuck_up_to(forwarder); copy++)
        CW_LIST_EACH(held, &forwarder->disk.copies[copy], cw_held, copy_node)
            if (is_held_back(held, source))
                return true;
    return false;
}

void cw_admit_withdraw(cw_forwarder *forwarder, const cw_source *source)
{
    for (cw_copy copy = CW_COPY_AWAITING_ROOM; copy <= stuck_up_to(forwarder); copy++)
        CW_LIST_EACH(held, &forwarder->disk.copies[copy], cw_held, copy_node)
            if (is_held_back(held, source))
                cw_held_drop(forwarder, held, CW_DROP_STORE_FULL,
                             "its sender gave up waiting for room");
}
