/*
 * A flow whose bundles do not get through is paused, so that it leaves the link to those whose
 * bundles do. After a refusal it sends one bundle at a time, until one is taken.
 */
#pragma once

#include "gateway/forward/state.h"

/* Takes the flow off its link for that long. */
void cw_backoff_pause(cw_forwarder *forwarder, cw_flow *flow, cw_duration duration);

/* A transfer of the flow has ended, in any way. */
void cw_backoff_finished(cw_flow *flow, bool arrived);

/* The next hop had no room for a transfer of this bundle, which then waits. */
void cw_backoff_refused(cw_forwarder *forwarder, cw_held *held, const cw_adjacency *adjacency,
                        uint64_t size);

/* The bundle's transfers keep breaking, and it may not be fragmented. It then waits apart. */
void cw_backoff_broken(cw_forwarder *forwarder, cw_held *held, const cw_adjacency *adjacency);

/* A bundle of the flow is back after so many hops. It waits for the routes to settle. */
void cw_backoff_looping(cw_forwarder *forwarder, cw_flow *flow, uint64_t hops);

/* Ends the pauses that are over. */
void cw_backoff_resume(cw_forwarder *forwarder);
