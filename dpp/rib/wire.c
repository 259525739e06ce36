#include "dpp/rib/wire.h"

#define FIRST_SECOND INT64_C(-62135596800)
#define LAST_SECOND INT64_C(253402300799)

enum {
    NANOS_PER_MICROSECOND = 1000
};

static bool read_ipn(const Dtn__Peering__V1__IpnPattern *ipn, cw_pattern *pattern, cw_error *error)
{
    if (ipn->any_allocator) {
        *pattern = (cw_pattern){.kind = CW_PATTERN_IPN_ANY, .ipn.last = UINT32_MAX};
        if (ipn->allocator_id || ipn->node_id || ipn->node_last)
            return cw_fail(error, "ipn:* names an allocator or a node");
        return true;
    }
    uint32_t first = ipn->node_id, last = ipn->node_last ? ipn->node_last : first;
    if (ipn->is_wildcard) {
        first = 0;
        last = UINT32_MAX;
    }
    if (last < first)
        return cw_fail(error, "a range of nodes ends before it starts");
    *pattern = (cw_pattern){cw_pattern_kind_of_nodes(first, last),
                            .ipn = {ipn->allocator_id, first, last}};
    return true;
}

static bool read_dtn(const Dtn__Peering__V1__DtnPattern *dtn, cw_pattern *pattern, cw_error *error)
{
    const char *text = dtn->authority_string;
    if (!cw_pattern_from_authority(text, strlen(text), pattern, error))
        return false;
    if ((pattern->kind == CW_PATTERN_DTN_WILDCARD) != (dtn->is_wildcard != 0))
        return cw_fail(error, "is_wildcard contradicts %s", cw_pattern_format(pattern).text);
    return true;
}

bool cw_wire_read_pattern(const cw_wire_pattern *wire, cw_pattern *pattern, cw_error *error)
{
    if (wire->scheme_case == DTN__PEERING__V1__EID_PATTERN__SCHEME_IPN)
        return read_ipn(wire->ipn, pattern, error);
    if (wire->scheme_case == DTN__PEERING__V1__EID_PATTERN__SCHEME_DTN)
        return read_dtn(wire->dtn, pattern, error);
    return cw_fail(error, "a pattern is neither ipn nor dtn");
}

void cw_wire_write_pattern(cw_wire_pattern_space *space, const cw_pattern *pattern, char *authority)
{
    dtn__peering__v1__eid_pattern__init(&space->pattern);
    if (cw_pattern_is_dtn(pattern)) {
        space->pattern.scheme_case = DTN__PEERING__V1__EID_PATTERN__SCHEME_DTN;
        space->pattern.dtn = &space->dtn;
        dtn__peering__v1__dtn_pattern__init(&space->dtn);
        space->dtn.authority_string = authority;
        space->dtn.is_wildcard = pattern->kind == CW_PATTERN_DTN_WILDCARD;
        return;
    }
    space->pattern.scheme_case = DTN__PEERING__V1__EID_PATTERN__SCHEME_IPN;
    space->pattern.ipn = &space->ipn;
    dtn__peering__v1__ipn_pattern__init(&space->ipn);
    space->ipn.allocator_id = pattern->ipn.allocator;
    space->ipn.node_id = pattern->ipn.first;
    space->ipn.node_last = pattern->kind == CW_PATTERN_IPN_RANGE ? pattern->ipn.last : 0;
    space->ipn.any_allocator = pattern->kind == CW_PATTERN_IPN_ANY;
    space->ipn.is_wildcard = space->ipn.any_allocator || pattern->kind == CW_PATTERN_IPN_ALLOCATOR;
}

bool cw_wire_read_time(const cw_wire_time *wire, cw_time *time)
{
    if (wire->seconds < FIRST_SECOND || wire->seconds > LAST_SECOND || wire->nanos < 0 ||
        wire->nanos / NANOS_PER_MICROSECOND >= CW_SECOND)
        return false;
    *time = wire->seconds * CW_SECOND + wire->nanos / NANOS_PER_MICROSECOND;
    return true;
}

cw_wire_time cw_wire_write_time(cw_time time)
{
    cw_wire_time wire = GOOGLE__PROTOBUF__TIMESTAMP__INIT;
    wire.seconds = time / CW_SECOND - (time % CW_SECOND < 0);
    wire.nanos = (int32_t)(time - wire.seconds * CW_SECOND) * NANOS_PER_MICROSECOND;
    return wire;
}

bool cw_wire_is_domain(const char *text)
{
    size_t length = 0;
    while (text[length] > ' ' && text[length] <= '~')
        length++;
    return !text[length] && length && length <= CW_EID_AUTHORITY_MAX;
}
