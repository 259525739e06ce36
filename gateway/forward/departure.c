#include "gateway/forward/departure.h"

#include "bundle/forward.h"
#include "bundle/fragment.h"
#include "gateway/forward/forwarder.h"
#include "gateway/forward/stay.h"

enum {
    HOP_GROWTH_MAX = 40, /* the most that forwarding adds to a bundle, apart from our node ID */
    FRAGMENTS_IN_A_CONTACT = 16,
};

/* A bundle that leaves as fragments, each made as the link asks. It is forwarded once all are. */
typedef struct cw_cut {
    cw_cargo *cargo;
    size_t limit, offset;
    size_t first_failure; /* the offset of the first fragment that did not leave, or SIZE_MAX */
    size_t holders;       /* bundles under way, and the port while there is more to cut */
    cw_outgoing_outcome outcome; /* the worst so far */
} cw_cut;

typedef struct departure {
    cw_outgoing outgoing;
    cw_port *port;
    cw_cargo *cargo;
    cw_cut *cut;         /* if this is a fragment, */
    cw_buffer *fragment; /* its bytes, */
    size_t offset;       /* and where it starts in the cargo's payload */
    uint8_t blocks[];
} departure;

cw_ipn_encoding cw_departure_encoding(const cw_config *config, const cw_port *port,
                                      const cw_eid *destination)
{
    if (cw_config_patterns_match(&config->two_element_destinations, destination))
        return CW_IPN_TWO_ELEMENT;
    return port ? port->config->ipn_encoding : CW_IPN_RECOMMENDED;
}

static void conclude(const cw_port *port, cw_cargo *cargo, cw_outgoing_outcome outcome)
{
    if (outcome == CW_OUTGOING_RETURNED)
        cw_lane_wait(cargo);
    else if (outcome == CW_OUTGOING_REFUSED)
        cw_cargo_drop(cargo, CW_DROP_REFUSED, NULL);
    else
        cw_cargo_forwarded(cargo, port->neighbor_hash);
}

static void release_cut(const cw_port *port, cw_cut *cut, cw_outgoing_outcome outcome)
{
    cut->outcome = CW_MAX(cut->outcome, outcome);
    if (--cut->holders > 0)
        return;
    cw_lane *lane = cut->cargo->lane;
    if (cut->outcome == CW_OUTGOING_RETURNED &&
        (!lane->cut_id || cut->cargo->record.id < lane->cut_id)) {
        lane->cut_id = cut->cargo->record.id;
        lane->cut_offset = CW_MIN(cut->offset, cut->first_failure);
    }
    conclude(port, cut->cargo, cut->outcome);
    free(cut);
}

static void end_cut(cw_port *port, cw_priority priority, cw_outgoing_outcome outcome)
{
    cw_cut *cut = port->cuts[priority];
    port->cuts[priority] = NULL;
    if (cut)
        release_cut(port, cut, outcome);
}

void cw_departure_abandon_cuts(cw_port *port)
{
    for (cw_priority priority = 0; priority < CW_PRIORITIES; priority++)
        end_cut(port, priority, CW_OUTGOING_RETURNED);
}

static void on_done(cw_outgoing *outgoing, cw_outgoing_outcome outcome)
{
    departure *it = CW_CONTAINER(outgoing, departure, outgoing);
    if (outcome == CW_OUTGOING_NO_ROOM)
        outcome = CW_OUTGOING_RETURNED;
    if (outcome < CW_OUTGOING_RETURNED) {
        it->port->sent.bundles++;
        it->port->sent.bytes += outgoing->bytes.size;
    } else if (it->cut) {
        it->cut->first_failure = CW_MIN(it->cut->first_failure, it->offset);
    }
    if (it->cut)
        release_cut(it->port, it->cut, outcome);
    else
        conclude(it->port, it->cargo, outcome);
    cw_buffer_release(it->fragment);
    free(it);
}

/* `bundle` is the cargo, or a fragment of it. */
static departure *rewrite(cw_port *port, cw_cargo *cargo, const cw_bundle *bundle)
{
    const cw_config *config = port->forwarder->config;
    cw_hop hop = {&config->node, cw_departure_encoding(config, port, &bundle->primary.destination),
                  bundle->has_age ? cw_stay_length(cargo) : 0};
    departure *it = NULL;
    for (size_t room = 0, needed = CW_FORWARD_ROOM; needed > room;) {
        room = needed;
        it = cw_resize(it, 1, sizeof *it + room);
        *it = (departure){
            {.priority = cargo->lane->key.priority, .done = on_done}, port, .cargo = cargo};
        needed = cw_bundle_forward(bundle, &hop, it->blocks, room, &it->outgoing.bytes);
    }
    return it;
}

static departure *next_fragment(cw_port *port, cw_priority priority)
{
    cw_cut *cut = port->cuts[priority];
    cw_bundle whole, piece;
    cw_cargo_parse(cut->cargo, &whole);

    size_t offset = cut->offset;
    bool futile = cut->outcome >= CW_OUTGOING_RETURNED || cw_stay_is_over(cut->cargo);
    cw_buffer *fragment =
        futile ? NULL
               : cw_fragment_next(&whole, cut->limit, &cut->offset, whole.payload.size, NULL);
    if (!fragment || !cw_bundle_parse(cw_buffer_span(fragment), CW_PARSE_TRUSTED, &piece, NULL)) {
        cw_buffer_release(fragment);
        end_cut(port, priority, CW_OUTGOING_RETURNED);
        return NULL;
    }
    departure *it = rewrite(port, cut->cargo, &piece);
    it->cut = cut;
    it->fragment = fragment;
    it->offset = offset;
    cut->holders++;
    if (cut->offset == whole.payload.size)
        end_cut(port, priority, CW_OUTGOING_SENT);
    return it;
}

static void begin_cut(cw_port *port, cw_cargo *cargo, size_t limit)
{
    cw_lane *lane = cargo->lane;
    cw_cut *cut = port->cuts[lane->key.priority] = CW_NEW(cw_cut);
    *cut = (cw_cut){cargo, limit, lane->cut_id == cargo->record.id ? lane->cut_offset : 0, SIZE_MAX,
                    .holders = 1};
    lane->cut_id = 0;
}

/*
 * First the cargo moves to a lane of its own size, where a route that takes it whole is looked for.
 * If that lane brings it to a link that is too small again, it is cut.
 */
static void handle_oversize(cw_port *port, cw_cargo *cargo, const cw_bundle *bundle, size_t size)
{
    uint8_t node[CW_EID_CBOR_MAX];
    size_t growth =
        HOP_GROWTH_MAX + cw_eid_encode(&port->forwarder->config->node, CW_IPN_TWO_ELEMENT, node);
    size_t limit = cargo->lane->limit - CW_MIN(growth, cargo->lane->limit);
    bool divisible = cw_fragment_possible(bundle, limit, NULL);

    cw_lane_key key = cargo->lane->key;
    if (divisible && key.kind == CW_LANE_DIVISIBLE) {
        /* The end of each contact wastes the fragment that is under way. */
        size_t modest = CW_MIN(limit, port->contact_capacity / FRAGMENTS_IN_A_CONTACT);
        begin_cut(port, cargo, cw_fragment_possible(bundle, modest, NULL) ? modest : limit);
        return;
    }
    key.kind = divisible ? CW_LANE_DIVISIBLE : CW_LANE_WHOLE;
    key.size = (uint32_t)CW_MAX(key.size, size);
    cw_lane_move(cargo, &key);
}

/* NULL if the cargo does not leave whole: then it is dropped, put aside or being cut. */
static departure *depart(cw_port *port, cw_cargo *cargo)
{
    cw_bundle bundle;
    cw_error error;
    /* Its route may have changed since it was admitted. */
    if (cargo->record.state != CW_RECORD_SAVED && !cw_cargo_may_leave_unsaved(cargo, port)) {
        cw_cargo_hold_until_saved(cargo);
        return NULL;
    }
    cw_cargo_parse(cargo, &bundle);
    if (!cw_bundle_may_leave(&bundle, port->config->border, &error)) {
        cw_error_wrap(&error, "link %s", port->config->settings.name);
        cw_cargo_drop(cargo, CW_DROP_BORDER, error.message);
        return NULL;
    }
    if (bundle.three_element && port->config->ipn_encoding == CW_IPN_TWO_ELEMENT) {
        cw_cargo_drop(cargo, CW_DROP_THREE_ELEMENT, NULL);
        return NULL;
    }
    departure *it = rewrite(port, cargo, &bundle);
    if (it->outgoing.bytes.size <= cargo->lane->limit)
        return it;
    handle_oversize(port, cargo, &bundle, it->outgoing.bytes.size);
    free(it);
    return NULL;
}

cw_outgoing *cw_departure_next(cw_port *port, cw_priority priority)
{
    departure *it = NULL;
    for (cw_cargo *cargo; !it;) {
        if (port->cuts[priority])
            it = next_fragment(port, priority);
        else if ((cargo = cw_outlet_take(&port->outlet, priority)))
            it = depart(port, cargo);
        else
            return NULL;
    }
    return &it->outgoing;
}
