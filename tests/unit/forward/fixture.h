/* Flows and held bundles for the tests of single stages, without a forwarder around them. */
#pragma once

#include "eid/pattern.h"
#include "gateway/forward/flow.h"
#include "tests/unit/support/names.h"

enum {
    KIB = 1 << 10,
    MIB = 1 << 20
};

/* This is 2030-01-01T00:00:00Z, as a cw_time and as a DTN time. */
#define IN_2030 (INT64_C(1893456000) * CW_SECOND)
#define DTN_2030 UINT64_C(946771200000)

extern cw_flows flows;

/* Closing frees every flow and every bundle that was made since opening. */
void open_flows(void);
void close_flows(void);

/* Returns the flow for ipn:<node>.1, whose account is `node`. */
cw_flow *flow_to(uint32_t node, cw_priority priority);

/*
 * Returns a bundle of the flow, which is on no list. IDs count from 1. All share one buffer,
 * whatever their size.
 */
cw_held *new_held(cw_flow *flow, uint32_t size);

#define assert_eid(value, expected) ck_assert(strcmp(cw_eid_format(value).text, expected) == 0)
