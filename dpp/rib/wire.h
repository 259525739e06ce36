/*
 * These functions convert patterns, times and domains to and from DPP's messages. This header is
 * private to this folder.
 */
#pragma once

#include "base/clock.h"
#include "dpp/messages.h"
#include "dpp/rib/policy/path.h"
#include "eid/pattern.h"

typedef Dtn__Peering__V1__RouteAttribute cw_wire_attribute;
typedef Dtn__Peering__V1__UnknownAttribute cw_wire_unknown;
typedef Dtn__Peering__V1__EidPattern cw_wire_pattern;
typedef Google__Protobuf__Timestamp cw_wire_time;

#define CW_WIRE_ATTRIBUTE(name) DTN__PEERING__V1__ROUTE_ATTRIBUTE__ATTRIBUTE_##name

/* These are the types of our private transitive attributes. */
#define CW_WIRE_HELD_UNTIL UINT32_C(0xCA5E0001) /* microseconds since 1970, in network order */
#define CW_WIRE_STALE UINT32_C(0xCA5E0002)      /* empty */

/* This holds a pattern message together with the message nested in it. */
typedef struct cw_wire_pattern_space {
    cw_wire_pattern pattern;
    union {
        Dtn__Peering__V1__IpnPattern ipn;
        Dtn__Peering__V1__DtnPattern dtn;
    };
} cw_wire_pattern_space;

/* A dtn pattern points into the message. */
bool cw_wire_read_pattern(const cw_wire_pattern *wire, cw_pattern *pattern, cw_error *error);

/* For a dtn pattern, `authority` is its text with a NUL, which the message will point at. */
void cw_wire_write_pattern(cw_wire_pattern_space *space, const cw_pattern *pattern,
                           char *authority);

static inline bool cw_wire_needs_extensions(const cw_pattern *pattern)
{
    return pattern->kind == CW_PATTERN_IPN_RANGE || pattern->kind == CW_PATTERN_IPN_ANY;
}

/* Returns false outside the years 1 to 9999, to which protobuf holds a timestamp. */
bool cw_wire_read_time(const cw_wire_time *wire, cw_time *time);
cw_wire_time cw_wire_write_time(cw_time time);

/*
 * Returns whether the text can stand in an AD_PATH: printable ASCII, and no longer than a DNS name.
 */
bool cw_wire_is_domain(const char *text);
