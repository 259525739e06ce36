/* Where a bundle may go, given the EIDs in it that mean something only locally (RFC 9758). */
#include "bundle/bundle.h"

static bool check_eid(const cw_eid *eid, const char *role, bool border, cw_error *error)
{
    if (cw_eid_is_local_node(eid))
        return cw_fail(error, "the %s %s is a LocalNode EID, which never crosses a link", role,
                       cw_eid_format(eid).text);
    if (border && cw_eid_is_private_use(eid))
        return cw_fail(error, "the %s %s is a Private Use EID, which never crosses a border", role,
                       cw_eid_format(eid).text);
    return true;
}

static bool check_block(const cw_bundle *bundle, const cw_block *block, bool leaving, bool border,
                        cw_error *error)
{
    if (!block->understood)
        return true;
    if (block->type == CW_BLOCK_PREVIOUS_NODE && (!leaving || block->secured))
        return check_eid(&bundle->previous_node, "previous node", border, error);
    if (block->type != CW_BLOCK_INTEGRITY && block->type != CW_BLOCK_CONFIDENTIALITY)
        return true;
    cw_eid source = cw_block_security_source(block);
    return check_eid(&source, "security source", border, error);
}

static bool check_bundle(const cw_bundle *bundle, bool leaving, bool border, cw_error *error)
{
    bool good = check_eid(&bundle->primary.destination, "destination", border, error) &&
                check_eid(&bundle->primary.source, "source", border, error) &&
                check_eid(&bundle->primary.report_to, "report-to endpoint", border, error);
    for (size_t i = 0; good && i < bundle->block_count; i++)
        good = check_block(bundle, &bundle->blocks[i], leaving, border, error);
    return good;
}

bool cw_bundle_may_enter(const cw_bundle *bundle, bool border, cw_error *error)
{
    return check_bundle(bundle, false, border, error);
}

bool cw_bundle_may_leave(const cw_bundle *bundle, bool border, cw_error *error)
{
    return check_bundle(bundle, true, border, error);
}
