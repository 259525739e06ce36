#include "gateway/forward/reassemble.h"

#include "base/log.h"
#include "gateway/forward/admit.h"
#include "gateway/forward/lifecycle.h"
#include "gateway/forward/secured.h"
#include "gateway/forward/security.h"

enum {
    SLICE_BYTES = 1 << 20,
    READ_AHEAD = 8 << 20,
    COST_OF_A_FRAGMENT = 1024, /* beside its bytes, in the work of a slice */
    FAILURES_MAX = 4,          /* each costs a pass over the whole bundle */
};
#define RETRY_AFTER CW_SECOND

/* Fragments that stay on the disk until their whole is as safe as they are. */
typedef struct replaced {
    cw_receipt receipt;
    cw_forwarder *forwarder;
    cw_list fragments;
} replaced;

static void on_whole_settled(cw_receipt *receipt, cw_receipt_verdict verdict, const char *cause)
{
    replaced *it = CW_CONTAINER(receipt, replaced, receipt);
    cw_forwarder *forwarder = it->forwarder;
    for (cw_held *held; (held = CW_LIST_FIRST(&it->fragments, cw_held, node));) {
        if (verdict == CW_RECEIPT_SAFE)
            cw_held_merged(forwarder, held);
        else if (verdict == CW_RECEIPT_REJECTED)
            cw_held_drop(forwarder, held, CW_DROP_REFUSED, cause);
        else
            cw_held_unsort(forwarder, held);
    }
    if (verdict == CW_RECEIPT_NO_ROOM) {
        forwarder->joining_due = cw_forwarder_now(forwarder) + RETRY_AFTER;
        cw_forwarder_plan(forwarder, forwarder->joining_due);
    }
    free(it);
}

/* Any fragments that are not joined yet start on another bundle of the same ID. */
static void restart(cw_fragments *fragments, cw_fragment_set *set)
{
    CW_LIST_EACH(held, &set->unjoined, cw_held, node)
        cw_held_unload(held);
    cw_fragments_recount(fragments, set);
}

/* Moves the joined fragments out of the set, which is freed if that leaves it empty. */
static void take_joined(cw_fragments *fragments, cw_fragment_set *set, cw_list *taken)
{
    cw_list_init(taken);
    cw_list_splice(taken, &set->joined);
    restart(fragments, set);
    CW_LIST_EACH(held, taken, cw_held, node)
        cw_fragments_remove(fragments, held);
}

static void reverse(cw_fragment_set *set)
{
    CW_LIST_EACH(held, &set->unjoined, cw_held, node) {
        cw_list_remove(&held->node);
        cw_list_prepend(&set->unjoined, &held->node);
    }
    set->newest_first = !set->newest_first;
}

static bool has_overlap(const cw_fragment_set *set)
{
    uint64_t bytes = 0;
    CW_LIST_EACH(held, &set->joined, cw_held, node)
        bytes += held->piece->range.end - held->piece->range.start;
    return bytes > set->key.total_length;
}

/* Any fragments that came later start afresh. This may free the set. */
static void drop_suspects(cw_forwarder *forwarder, cw_fragment_set *set)
{
    cw_list suspects;
    CW_LIST_EACH(held, &set->unjoined, cw_held, node) {
        if (held->id <= set->last_suspect) {
            cw_list_remove(&held->node);
            cw_list_append(&set->joined, &held->node);
        }
    }
    set->failures = 0;
    take_joined(&forwarder->fragments, set, &suspects);
    for (cw_held *held; (held = CW_LIST_FIRST(&suspects, cw_held, node));)
        cw_held_drop(forwarder, held, CW_DROP_SECURITY_FAILED,
                     "it is a fragment of a bundle that does not verify");
}

/*
 * Nothing tells which fragment is forged, and dropping all would let one forgery shut out the true
 * bundle. So where they overlap the newest are tried too, and then they wait for another to come.
 * Returns whether that wait begins.
 */
static bool try_otherwise(cw_forwarder *forwarder, cw_fragment_set *set)
{
    bool again = !set->newest_first && has_overlap(set);
    restart(&forwarder->fragments, set);
    if (again || set->newest_first)
        reverse(set);
    if (again)
        return false;
    cw_list_remove(&set->complete_node);
    CW_LIST_EACH(held, &set->unjoined, cw_held, node)
        if (!set->failures)
            set->last_suspect = CW_MAX(set->last_suspect, held->id);
    if (++set->failures == FAILURES_MAX)
        drop_suspects(forwarder, set);
    return true;
}

/* Returns the lowest tag of a joined fragment that is at least `least`, or one above all tags. */
static cw_link_tag next_tag(const cw_fragment_set *set, cw_link_tag least)
{
    cw_link_tag next = CW_LINK_TAG_MAX + 1;
    CW_LIST_EACH(held, &set->joined, cw_held, node)
        if (held->flow->key.came_by >= least)
            next = CW_MIN(next, held->flow->key.came_by);
    return next;
}

/* The whole has to meet the rules of each link that a fragment came by. They may replace it. */
static cw_drop meet_rules(const cw_forwarder *forwarder, const cw_fragment_set *set,
                          cw_buffer **whole, cw_error *error)
{
    cw_bundle bundle;
    if (!cw_bundle_parse(cw_buffer_span(*whole), CW_PARSE_TRUSTED, &bundle, error))
        return CW_DROP_INVALID;
    cw_buffer *result = NULL;
    for (cw_link_tag tag = 0; (tag = next_tag(set, tag)) <= CW_LINK_TAG_MAX; tag++) {
        cw_buffer *accepted;
        cw_drop fault =
            cw_security_receive_tagged(&forwarder->settings, &bundle, tag, &accepted, error);
        if (accepted || fault != CW_DROPS) {
            cw_buffer_release(result);
            result = accepted;
        }
        if (fault != CW_DROPS)
            return fault;
    }
    if (result) {
        cw_buffer_release(*whole);
        *whole = result;
    }
    return CW_DROPS;
}

/* Moves the fragments that are no part of the whole to `left_out`. */
static cw_inheritance inherit(const cw_fragment_set *set, cw_list *left_out)
{
    cw_inheritance inheritance = {CW_NEVER, .expires = set->expires};
    cw_list_init(left_out);
    CW_LIST_EACH(held, &set->joined, cw_held, node) {
        inheritance.in_transit |= held->flow->key.in_transit;
        if (held->piece->left_out) {
            cw_list_remove(&held->node);
            cw_list_append(left_out, &held->node);
        } else if (held->piece->range.start == 0 && inheritance.arrived == CW_NEVER) {
            inheritance.arrived = held->arrived;
        }
    }
    if (inheritance.arrived == CW_NEVER) /* that fragment has expired since it was joined */
        inheritance.arrived = set->heard;
    return inheritance;
}

/* A set that no rule has checked must not shut out one that a rule may be waiting for. */
static void drop_other_sendings(cw_forwarder *forwarder, const cw_fragment_set *set,
                                const cw_buffer *whole)
{
    cw_bundle bundle;
    if (whole && (set->guarded || !forwarder->settings.security.rule_count) &&
        cw_bundle_parse(cw_buffer_span(whole), CW_PARSE_TRUSTED, &bundle, NULL))
        cw_secured_drop_parts(forwarder, &bundle, set);
}

static void retry_later(cw_forwarder *forwarder, cw_fragment_set *set)
{
    restart(&forwarder->fragments, set);
    forwarder->joining_due = cw_forwarder_now(forwarder) + RETRY_AFTER;
}

static void finish(cw_forwarder *forwarder, cw_fragment_set *set)
{
    cw_buffer *whole = cw_reassembly_build(set->reassembly);
    cw_error error;
    cw_drop fault = whole && set->guarded ? meet_rules(forwarder, set, &whole, &error) : CW_DROPS;
    if (fault == CW_DROP_NO_MEMORY) {
        cw_buffer_release(whole);
        retry_later(forwarder, set);
        return;
    }
    if (fault != CW_DROPS) {
        if (try_otherwise(forwarder, set))
            cw_admit_refuse_reassembled(forwarder, whole, fault, error.message);
        else
            cw_buffer_release(whole);
        return;
    }

    drop_other_sendings(forwarder, set, whole);
    cw_list left_out;
    cw_inheritance inheritance = inherit(set, &left_out);
    replaced *it = CW_NEW(replaced);
    *it = (replaced){{.settle = on_whole_settled}, .forwarder = forwarder};
    take_joined(&forwarder->fragments, set, &it->fragments);
    for (cw_held *held; (held = CW_LIST_FIRST(&left_out, cw_held, node));)
        cw_held_drop(forwarder, held, CW_DROP_SECURITY_FAILED,
                     "it is a fragment that disagrees with the bundle that verified");
    cw_admit_reassembled(forwarder, whole, &inheritance, &it->receipt);
}

/* Leaving out the fragments that disagree has left a gap. */
static void fail_to_join(cw_forwarder *forwarder, cw_fragment_set *set)
{
    cw_eid_text destination =
        cw_eid_format(&CW_CONTAINER(set->joined.next, cw_held, node)->flow->key.destination);
    if (try_otherwise(forwarder, set))
        cw_log_warning(
            "fragments of a bundle for %s disagree, so some are forged; they wait for more",
            destination.text);
}

static bool has_left_out(const cw_fragment_set *set)
{
    CW_LIST_EACH(held, &set->joined, cw_held, node)
        if (held->piece->left_out)
            return true;
    return false;
}

/*
 * A source has used one ID for two bundles. Only the order of arrival tells their fragments apart,
 * so all that came before the one that disagrees are given up.
 */
static void drop_joined(cw_forwarder *forwarder, cw_fragment_set *set)
{
    cw_list earlier;
    take_joined(&forwarder->fragments, set, &earlier);
    for (cw_held *held; (held = CW_LIST_FIRST(&earlier, cw_held, node));)
        cw_held_drop(forwarder, held, CW_DROP_CONFLICT, NULL);
}

static void join(cw_forwarder *forwarder, cw_fragment_set *set, cw_held *held)
{
    cw_bundle fragment;
    cw_error error;
    cw_held_parse(held, &fragment);
    if (!set->reassembly)
        set->reassembly = cw_reassembly_new();

    cw_reassembly_verdict verdict = cw_reassembly_add(set->reassembly, &fragment, &error);
    set->guarded |=
        held->flow->key.came_by || cw_security_guards(&forwarder->settings, &fragment, NULL);
    held->piece->left_out = verdict == CW_REASSEMBLY_CONFLICT && set->guarded;
    if (verdict == CW_REASSEMBLY_ADDED || held->piece->left_out) {
        cw_list_remove(&held->node);
        cw_list_append(&set->joined, &held->node);
        cw_held_unload(held);
    } else if (verdict == CW_REASSEMBLY_NO_MEMORY) {
        retry_later(forwarder, set);
    } else if (cw_reassembly_complete(set->reassembly)) {
        finish(forwarder, set);
    } else {
        drop_joined(forwarder, set);
    }
}

static void read_ahead(cw_forwarder *forwarder, const cw_list *list)
{
    size_t bytes = 0;
    CW_LIST_EACH(held, list, cw_held, node) {
        cw_held_load(forwarder, held);
        if ((bytes += held->size + COST_OF_A_FRAGMENT) >= READ_AHEAD)
            break;
    }
}

/* Takes one step, and returns its cost; or 0 if there is none to take until the disk has worked. */
static size_t step(cw_forwarder *forwarder)
{
    cw_fragments *fragments = &forwarder->fragments;
    cw_fragment_set *set = CW_LIST_FIRST(&fragments->complete, cw_fragment_set, complete_node);

    /* Restored fragments came first, so nothing is joined until all of them are sorted. */
    bool sorting = !cw_list_empty(&fragments->unsorted);
    if (!sorting && (!set || cw_room_is_busy(&forwarder->disk.room, set->key.total_length)))
        return 0;
    const cw_list *list = sorting ? &fragments->unsorted : &set->unjoined;
    cw_held *held = CW_LIST_FIRST(list, cw_held, node);
    size_t cost = COST_OF_A_FRAGMENT + (held ? held->size : 0);

    if (held && !held->bytes) {
        read_ahead(forwarder, list);
        return 0;
    }
    if (sorting)
        cw_held_gather(forwarder, held);
    else if (held)
        join(forwarder, set, held);
    else if (set->reassembly && cw_reassembly_complete(set->reassembly))
        finish(forwarder, set);
    else if (has_left_out(set))
        fail_to_join(forwarder, set);
    else
        restart(fragments, set); /* some were dropped after they had been counted */
    return cost;
}

void cw_reassemble(cw_forwarder *forwarder)
{
    forwarder->joining_due = CW_ALWAYS;
    for (size_t spent = 0; spent < SLICE_BYTES && forwarder->joining_due == CW_ALWAYS;) {
        size_t cost = step(forwarder);
        if (!cost)
            forwarder->joining_due = CW_NEVER;
        spent += cost;
    }
}
