#include "cla/stream/tcpcl/negotiation.h"

enum {
    VERSION_AT = 4,
    FLAGS_AT = 5,
};

void cw_tcpcl_offer_contact(cw_stream_session *session)
{
    uint8_t header[CW_TCPCL_CONTACT_SIZE] = CW_TCPCL_MAGIC;
    header[VERSION_AT] = CW_TCPCL_VERSION;
    header[FLAGS_AT] = cw_tcpcl_uses_tls(session) ? CW_TCPCL_CAN_TLS : 0;
    cw_stream_batch_copy(&session->batch, (cw_span){header, sizeof header});
}

/* Content goes straight to its bundle's buffer, so a segment may be as large as a transfer. */
void cw_tcpcl_offer_session(cw_stream_session *session)
{
    const cw_link_settings *settings = &session->shared->settings;
    /* A listener only echoes the Causeway item, so other agents never get it from a listener. */
    bool announce = session->dialled || session->peer_is_causeway;
    cw_tcpcl_message init = {
        .type = CW_TCPCL_SESS_INIT,
        .causeway_version = announce ? CW_TCPCL_CAUSEWAY_VERSION : 0,
        .keepalive = (uint16_t)(settings->keepalive / CW_SECOND),
        .segment_mru = settings->max_bundle_size,
        .transfer_mru = settings->max_bundle_size,
        .node = {(const uint8_t *)settings->node.text, strlen(settings->node.text)},
    };
    cw_tcpcl_encode(&init, &session->batch);
}

bool cw_tcpcl_check_contact(const cw_stream_session *session, const uint8_t *header,
                            cw_tcpcl_termination *reason, cw_error *error)
{
    uint8_t version = header[VERSION_AT];
    *reason = CW_TCPCL_TERM_VERSION_MISMATCH;
    if (version != CW_TCPCL_VERSION)
        return cw_fail(error, "the peer speaks TCPCL version %u, and we speak only version 4%s",
                       version, version == 3 ? "; if it is ION, use `stcp` at both ends" : "");
    *reason = CW_TCPCL_TERM_CONTACT_FAILURE;
    if (cw_tcpcl_uses_tls(session) && !(header[FLAGS_AT] & CW_TCPCL_CAN_TLS))
        return cw_fail(error, "the peer does not offer TLS, which this link requires");
    return true;
}

static bool is_node(const cw_eid *eid, const cw_eid_text *node)
{
    cw_eid parsed;
    return cw_eid_parse(node->text, strlen(node->text), &parsed, NULL) &&
           cw_eid_same_node(eid, &parsed);
}

static bool check_node(cw_stream_session *session, cw_span text, cw_error *error)
{
    const cw_link_settings *settings = &session->shared->settings;
    cw_eid node = {0};
    if (text.size && !cw_eid_parse((const char *)text.data, text.size, &node, error))
        return cw_fail_in(error, "the peer's node ID is invalid");

    /* A peer that withholds its node ID counts as the neighbor only if this node dialled it. */
    session->reaches_neighbor = session->dialled || is_node(&node, &settings->neighbor);
    if (cw_eid_is_null(&node))
        return !cw_tcpcl_uses_tls(session) ||
               cw_fail(error, "the peer gave no node ID to check against its certificate");

    if (cw_tcpcl_uses_tls(session) &&
        !session->owner.authenticate(session->owner.context, &node, error))
        return false;
    if (is_node(&node, &settings->node))
        return cw_fail(error, "the peer has our own node ID, %s", settings->node.text);
    if (settings->neighbor.text[0] && !is_node(&node, &settings->neighbor))
        return cw_fail(error, "the peer is %s, but the link's `neighbor` is %s",
                       cw_eid_format(&node).text, settings->neighbor.text);
    return true;
}

bool cw_tcpcl_check_session(cw_stream_session *session, const cw_tcpcl_message *init,
                            cw_error *error)
{
    if (init->items_fault)
        return cw_fail(error, "the peer's SESS_INIT is unusable: %s", init->items_fault);
    if (!init->segment_mru || !init->transfer_mru)
        return cw_fail(error, "the peer's segment or transfer MRU is 0");
    session->max_bundle_size = CW_MIN(session->max_bundle_size, init->transfer_mru);
    /* The session uses the lower of the two versions, and there is none below this node's. */
    session->peer_is_causeway = init->causeway_version >= CW_TCPCL_CAUSEWAY_VERSION;
    return check_node(session, init->node, error);
}
