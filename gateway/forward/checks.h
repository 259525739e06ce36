/* Whether a bundle may stay, for how long, and whether it may take a link. */
#pragma once

#include "gateway/forward/ledger.h"
#include "gateway/forward/settings.h"

/*
 * Returns how long an arriving bundle has left to live, which is negative if it has expired. That
 * is settled once, so no later step of the clock changes it. `wall` counts only if it is `trusted`.
 */
cw_duration cw_check_life_left(const cw_bundle *bundle, cw_time wall, bool trusted);

/* RFC 9171, 5.5 and 5.6. Returns CW_DROPS if nothing is wrong. */
cw_drop cw_check_arrival(const cw_forwarder_settings *settings, const cw_bundle *bundle,
                         cw_duration life_left);

/* Returns CW_DROPS if the bundle may leave by the link. Otherwise `error` has the cause. */
cw_drop cw_check_link(const cw_adjacency_settings *link, const cw_bundle *bundle, cw_error *error);
