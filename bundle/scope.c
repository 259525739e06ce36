/* Decides whether a bundle may cross a link, from its primary block and its blocks' handlers. */
#include "bundle/block_table.h"

static bool check_bundle(const cw_bundle *bundle, cw_crossing crossing, cw_error *error)
{
    const cw_primary *primary = &bundle->primary;
    if (!cw_crossing_allows(crossing, &primary->destination, "destination", error) ||
        !cw_crossing_allows(crossing, &primary->source, "source", error) ||
        !cw_crossing_allows(crossing, &primary->report_to, "report-to endpoint", error))
        return false;
    for (const cw_block *block = bundle->blocks; block->type != CW_BLOCK_PAYLOAD; block++) {
        if (!block->understood)
            continue;
        const cw_block_handler *handler = cw_block_handlers[block->type];
        if (handler->check && !handler->check(bundle, block, crossing, error))
            return false;
    }
    return true;
}

bool cw_bundle_may_enter(const cw_bundle *bundle, bool border, cw_error *error)
{
    return check_bundle(bundle, (cw_crossing){.border = border}, error);
}

bool cw_bundle_may_leave(const cw_bundle *bundle, bool border, cw_error *error)
{
    return check_bundle(bundle, (cw_crossing){.leaving = true, .border = border}, error);
}
