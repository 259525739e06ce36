/* Bundles for this folder's tests. */
#pragma once

#include "bundle/build.h"
#include "bundle/forward.h"
#include "tests/unit/support/test.h"

/*
 * These primary blocks have no CRC. They go from ipn:5.1.1 to ipn:5.2.1, with a creation time of
 * 1000 and a lifetime of 100 ms.
 */
#define EIDS "8202 83050201 8202 83050101 820100"
#define WHOLE "9f 88 07 00 00" EIDS "82 1903e8 00 1864"
#define FRAGMENT "9f 8a 07 01 00" EIDS "82 1903e8 00 1864 00 10"
#define CLOCKLESS "9f 88 07 00 00" EIDS "82 00 00 1864"
#define PAYLOAD "85 01 01 00 00 41 78 ff"

/* These are security blocks 8 and 9 from ipn:5.1.0, each with one target. */
#define SIGNS(target) "85 0b 08 00 00 4b 81" target "01 00 8202 83050100 80"
#define ENCRYPTS(target) "85 0c 09 00 00 4b 81" target "02 00 8202 83050100 80"

/* These return a parsed bundle that lasts until the test ends. Its primary block needs no CRC. */
const cw_bundle *sample_of(cw_buffer *bytes);
const cw_bundle *sample_hex(const char *hex);
const cw_bundle *sample_agent(const char *name);

/* Returns the forwarded bundle in one buffer. */
cw_buffer *sample_forward(const cw_bundle *bundle, const cw_hop *hop);

cw_eid sample_eid(const char *text);
cw_bundle_plan sample_plan(void);

#define assert_eid(eid, expected) ck_assert(strcmp(cw_eid_format(eid).text, expected) == 0)
#define assert_same_bytes(a, b) ck_assert(cw_span_equal(a, b))
