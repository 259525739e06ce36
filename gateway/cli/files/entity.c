#include "gateway/cli/files/entity.h"

#include "gateway/apps/files/checksum.h"

enum {
    SENDING_SERVICE = 64,
    RECEIVING_SERVICE = 65,
};

static cw_eid_text endpoint(const cw_eid *node, uint64_t service)
{
    cw_eid eid = *node;
    if (eid.scheme == CW_EID_IPN) {
        eid.ipn.service = service;
    } else {
        eid.dtn.demux = "cfdp";
        eid.dtn.demux_length = sizeof "cfdp" - 1;
    }
    return cw_eid_format(&eid);
}

cw_eid_text cw_entity_sending_endpoint(const cw_eid *node)
{
    return endpoint(node, SENDING_SERVICE);
}

cw_eid_text cw_entity_receiving_endpoint(const cw_eid *node)
{
    return endpoint(node, RECEIVING_SERVICE);
}

uint64_t cw_entity_number(const cw_eid *node)
{
    if (node->scheme == CW_EID_IPN)
        return cw_eid_packed_node(node);
    char room[CW_EID_AUTHORITY_MAX];
    cw_eid folded = cw_eid_fold(node, room);
    return cw_digest_number(
        (cw_span){(const uint8_t *)folded.dtn.authority, folded.dtn.authority_length});
}
