/* Some EIDs have a meaning only within a node or a domain (RFC 9758), and must stay there. */
#pragma once

#include "base/error.h"
#include "eid/wire.h"

/* Describes how a bundle is about to cross a link. */
typedef struct cw_crossing {
    bool leaving; /* it is being sent, not received */
    bool border;  /* the link leads to another domain */
} cw_crossing;

/* Fails if the EID may not cross. `role` names its place in the bundle, for the error. */
static inline bool cw_crossing_allows(cw_crossing crossing, const cw_eid *eid, const char *role,
                                      cw_error *error)
{
    if (cw_eid_is_local_node(eid))
        return cw_fail(error, "the %s %s is a LocalNode EID, which never crosses a link", role,
                       cw_eid_format(eid).text);
    if (crossing.border && cw_eid_is_private_use(eid))
        return cw_fail(error, "the %s %s is a Private Use EID, which never crosses a border", role,
                       cw_eid_format(eid).text);
    return true;
}
