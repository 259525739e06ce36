#include "eid/eid.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/table.h"
#include "eid/syntax.h"

static const char *check_visible(cw_syntax syntax)
{
    for (size_t i = 0; i < syntax.length; i++)
        if (syntax.text[i] < '!' || syntax.text[i] > '~')
            return "a dtn name takes only visible ASCII characters; percent-encode others";
    return NULL;
}

const char *cw_eid_check_authority(const char *text, size_t length)
{
    cw_syntax syntax = {text, length};
    if (!syntax.length)
        return "the node name is empty";
    if (syntax.length > CW_EID_AUTHORITY_MAX)
        return "the node name is longer than 255 characters";
    if (memchr(syntax.text, '/', syntax.length))
        return "a node name has no '/', and no service after it";
    return check_visible(syntax);
}

const char *cw_eid_parse_dtn_ssp(const char *text, size_t length, cw_eid *eid)
{
    cw_syntax ssp = {text, length};
    if (!cw_syntax_accept(&ssp, "//"))
        return "a dtn EID is dtn://node/service or dtn:none";
    cw_syntax authority;
    size_t slash = cw_syntax_split(ssp, '/', &authority, 1) > 1;
    cw_syntax demux = {ssp.text + authority.length + slash, ssp.length - authority.length - slash};
    const char *problem = cw_eid_check_authority(authority.text, authority.length);
    if (problem)
        return problem;
    if (strlen("///") + authority.length + demux.length > CW_EID_SSP_MAX)
        return "a dtn EID is longer than 1024 characters";
    *eid = (cw_eid){
        .scheme = CW_EID_DTN,
        .dtn = {authority.text, demux.text, (uint16_t)authority.length, (uint16_t)demux.length}};
    return check_visible(demux);
}

/*
 * Reads "allocator.node", "!", or one number, into which older agents pack the allocator as well.
 */
static const char *parse_node(const cw_syntax *parts, size_t count, uint64_t *packed)
{
    *packed = CW_NODE_LOCAL;
    if (count == 1)
        return cw_syntax_is(parts[0], "!") ? NULL : cw_syntax_number(parts[0], packed);
    uint32_t allocator, node = 0;
    const char *problem = cw_syntax_number32(parts[0], &allocator);
    if (!problem)
        problem = cw_syntax_number32(parts[1], &node);
    *packed = (uint64_t)allocator << 32 | node;
    return problem;
}

static const char *parse_ipn(cw_syntax ssp, cw_eid *eid)
{
    cw_syntax parts[3];
    size_t count = cw_syntax_split(ssp, '.', parts, CW_COUNT(parts));
    if (count < 2 || count > 3)
        return "an ipn EID is ipn:node.service or ipn:allocator.node.service";
    uint64_t node, service = 0;
    const char *problem = parse_node(parts, count - 1, &node);
    if (!problem)
        problem = cw_syntax_number(parts[count - 1], &service);
    *eid = cw_eid_from_packed(node, service);
    return problem;
}

bool cw_eid_parse(const char *text, size_t length, cw_eid *eid, cw_error *error)
{
    cw_syntax whole = {text, length}, ssp = whole;
    const char *problem = "it must start with ipn: or dtn:";
    cw_eid parsed = {0};
    if (cw_syntax_accept(&ssp, "ipn:"))
        problem = parse_ipn(ssp, &parsed);
    else if (cw_syntax_accept(&ssp, "dtn:"))
        problem =
            cw_syntax_is(ssp, "none") ? NULL : cw_eid_parse_dtn_ssp(ssp.text, ssp.length, &parsed);
    *eid = problem ? (cw_eid){0} : parsed;
    return cw_syntax_report(whole, "EID", problem, error);
}

cw_eid_text cw_eid_format(const cw_eid *eid)
{
    cw_eid_text out;
    if (eid->scheme == CW_EID_NULL)
        snprintf(out.text, sizeof out.text, "dtn:none");
    else if (eid->scheme == CW_EID_DTN)
        snprintf(out.text, sizeof out.text, "dtn://%.*s/%.*s", eid->dtn.authority_length,
                 eid->dtn.authority, eid->dtn.demux_length,
                 eid->dtn.demux_length ? eid->dtn.demux : "");
    else if (cw_eid_is_local_node(eid))
        snprintf(out.text, sizeof out.text, "ipn:!.%" PRIu64, eid->ipn.service);
    else if (eid->ipn.allocator == 0)
        snprintf(out.text, sizeof out.text, "ipn:%" PRIu32 ".%" PRIu64, eid->ipn.node,
                 eid->ipn.service);
    else
        snprintf(out.text, sizeof out.text, "ipn:%" PRIu32 ".%" PRIu32 ".%" PRIu64,
                 eid->ipn.allocator, eid->ipn.node, eid->ipn.service);
    return out;
}

static cw_span demux_of(const cw_eid *eid)
{
    return (cw_span){(const uint8_t *)eid->dtn.demux, eid->dtn.demux_length};
}

cw_eid *cw_eid_clone(const cw_eid *eid)
{
    bool named = eid->scheme == CW_EID_DTN;
    cw_eid *copy =
        cw_alloc(sizeof *copy + (named ? eid->dtn.authority_length + demux_of(eid).size : 0));
    *copy = *eid;
    if (named) {
        char *authority = (char *)(copy + 1), *demux = authority + eid->dtn.authority_length;
        memcpy(authority, eid->dtn.authority, eid->dtn.authority_length);
        if (eid->dtn.demux_length)
            memcpy(demux, eid->dtn.demux, eid->dtn.demux_length);
        copy->dtn.authority = authority;
        copy->dtn.demux = demux;
    }
    return copy;
}

bool cw_eid_same_node(const cw_eid *a, const cw_eid *b)
{
    if (a->scheme != b->scheme || a->scheme == CW_EID_NULL)
        return false;
    if (a->scheme == CW_EID_IPN)
        return a->ipn.allocator == b->ipn.allocator && a->ipn.node == b->ipn.node;
    return a->dtn.authority_length == b->dtn.authority_length &&
           cw_syntax_same(a->dtn.authority, b->dtn.authority, a->dtn.authority_length);
}

bool cw_eid_equal(const cw_eid *a, const cw_eid *b)
{
    if (!cw_eid_same_node(a, b))
        return cw_eid_is_null(a) && cw_eid_is_null(b);
    return a->scheme == CW_EID_IPN ? a->ipn.service == b->ipn.service
                                   : cw_span_equal(demux_of(a), demux_of(b));
}

cw_eid cw_eid_fold(const cw_eid *eid, char room[CW_EID_AUTHORITY_MAX])
{
    cw_eid folded = *eid;
    if (eid->scheme == CW_EID_DTN) {
        for (size_t i = 0; i < eid->dtn.authority_length; i++)
            room[i] = cw_syntax_lower(eid->dtn.authority[i]);
        folded.dtn.authority = room;
    }
    return folded;
}

uint64_t cw_eid_hash(const cw_eid *eid)
{
    if (eid->scheme == CW_EID_NULL)
        return 0;
    if (eid->scheme == CW_EID_IPN)
        return cw_hash_numbers(cw_eid_packed_node(eid), eid->ipn.service);
    char key[CW_EID_SSP_MAX];
    size_t size = cw_eid_fold(eid, key).dtn.authority_length;
    key[size++] = '/';
    if (eid->dtn.demux_length)
        memcpy(key + size, eid->dtn.demux, eid->dtn.demux_length);
    return cw_hash(key, size + eid->dtn.demux_length);
}

cw_eid cw_eid_node(const cw_eid *eid)
{
    if (eid->scheme == CW_EID_IPN)
        return (cw_eid){CW_EID_IPN, .ipn = {eid->ipn.allocator, eid->ipn.node, 0}};
    cw_eid node = *eid;
    node.dtn.demux_length = 0;
    return node;
}

bool cw_eid_is_group(const cw_eid *eid)
{
    return eid->scheme == CW_EID_DTN && eid->dtn.demux_length && eid->dtn.demux[0] == '~';
}

bool cw_eid_is_local_node(const cw_eid *eid)
{
    return eid->scheme == CW_EID_IPN && eid->ipn.allocator == 0 && eid->ipn.node == CW_NODE_LOCAL;
}

bool cw_eid_is_private_use(const cw_eid *eid)
{
    return eid->scheme == CW_EID_IPN && eid->ipn.allocator == 0 && eid->ipn.node >= 1 &&
           eid->ipn.node <= CW_NODE_PRIVATE_LAST;
}
