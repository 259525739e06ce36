/* A whole forwarder, ipn:977000.1.0, with a store in memory and clocks that the test moves. */
#pragma once

#include "gateway/forward/forwarder.h"
#include "tests/unit/forward/fixture.h"

extern cw_forwarder forwarder;

/* The wall clock starts at IN_2030. */
void open_node(void);
void close_node(void);

/* Both then do all the work that is due. A step moves only the wall clock. */
void pass_time(cw_duration time);
void step_clock(cw_duration step);

/* Adds a link that sends, is up and takes bundles of up to 9000 bytes. */
cw_adjacency *add_link(const char *neighbor, cw_adjacency_settings settings);

/* By default a route is static and always valid. One with a path is from another domain. */
void add_route(const char *to, const char *gateway, cw_route_attributes attributes);

void ignore_wake(cw_egress *egress);
