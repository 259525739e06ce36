#include "gateway/control/requests.h"

bool cw_request_eid(const cw_connection *connection, const json_t *header, const char *key,
                    cw_eid *eid, cw_error *error)
{
    const cw_eid *node = &connection->gateway->config->node;
    const char *text = cw_json_text(header, key);
    if (!cw_eid_parse(text ? text : "", text ? strlen(text) : 0, eid, error))
        return false;
    if (cw_eid_is_null(eid))
        return cw_fail(error, "%s is the null endpoint, which has no members", text);
    if (!cw_eid_is_local_node(eid))
        return true;
    if (node->scheme != CW_EID_IPN)
        return cw_fail(error, "%s needs an ipn node, and this is %s", text,
                       cw_eid_format(node).text);
    eid->ipn.allocator = node->ipn.allocator;
    eid->ipn.node = node->ipn.node;
    return true;
}

bool cw_request_local_eid(const cw_connection *connection, const json_t *header, const char *key,
                          cw_eid *eid, cw_error *error)
{
    const cw_gateway *gateway = connection->gateway;
    if (!cw_request_eid(connection, header, key, eid, error))
        return false;
    return cw_forwarder_is_local(&gateway->forwarding.forwarder, eid) ||
           cw_fail(error, "%s is not an endpoint of this node, %s", cw_eid_format(eid).text,
                   cw_eid_format(&gateway->config->node).text);
}
