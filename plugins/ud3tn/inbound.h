/* The receiving half of the CLA has a carrier and a thread for each section that listens. */
#pragma once

#include "base/span.h"
#include "plugins/ud3tn/sections.h"

/*
 * Hands uD3TN a bundle, and returns false if uD3TN cannot read it. It runs on several threads.
 * While it blocks, later bundles wait in the carrier.
 */
typedef bool cw_ud3tn_deliver_fn(cw_span bundle);

typedef struct cw_ud3tn_inbound cw_ud3tn_inbound;

/* `sections` must outlive the result. It fails as cw_carrier_open does, and names the section. */
cw_ud3tn_inbound *cw_ud3tn_inbound_open(const cw_ud3tn_sections *sections,
                                        cw_ud3tn_deliver_fn *deliver, cw_error *error);

/* Stops listening, delivers what has arrived, and logs the counters. */
void cw_ud3tn_inbound_close(cw_ud3tn_inbound *inbound);
