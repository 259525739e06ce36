#include "gateway/apps/endpoints.h"

#include "gateway/apps/echo.h"

bool cw_app_destination(const cw_forwarder *forwarder, const char *text, cw_eid *eid,
                        cw_error *error)
{
    const cw_eid *node = &forwarder->settings.node;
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

static bool read_local(const cw_forwarder *forwarder, const char *text, cw_eid *eid,
                       cw_error *error)
{
    return cw_app_destination(forwarder, text, eid, error) &&
           (cw_forwarder_is_local(forwarder, eid) ||
            cw_fail(error, "%s is not an endpoint of this node, %s", cw_eid_format(eid).text,
                    cw_eid_format(&forwarder->settings.node).text));
}

/* A source must have this node as its only member (RFC 9171, 5.2). */
bool cw_app_source(const cw_forwarder *forwarder, const char *text, cw_eid *eid, cw_error *error)
{
    return read_local(forwarder, text, eid, error) &&
           (!cw_eid_is_group(eid) ||
            cw_fail(error, "%s cannot be a source, since '~' makes it a group",
                    cw_eid_format(eid).text));
}

bool cw_app_receiver(const cw_forwarder *forwarder, const char *text, cw_eid *eid, cw_error *error)
{
    cw_eid echo = cw_echo_eid(&forwarder->settings.node);
    return read_local(forwarder, text, eid, error) &&
           (!cw_eid_equal(eid, &echo) ||
            cw_fail(error, "%s is the gateway's own echo service", cw_eid_format(eid).text));
}
