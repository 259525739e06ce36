/* Makes the status reports that bundles ask for, as far as the settings allow. */
#pragma once

#include "gateway/forward/state.h"

void cw_status_report(cw_forwarder *forwarder, const cw_bundle *subject, cw_status status,
                      cw_reason reason);

/* This does nothing unless the bundle's bytes, which have its ID, are in memory. */
void cw_status_report_held(cw_forwarder *forwarder, const cw_held *held, cw_status status,
                           cw_reason reason);

/* A refusal for want of allowance is counted, so ask this once for each event. */
bool cw_status_may_report(cw_forwarder *forwarder, const cw_held *held, cw_status status);
