/* These are short names for the messages that both the session and the RIB handle. */
#pragma once

#include "proto/dpp.pb-c.h"

typedef Dtn__Peering__V1__RouteUpdate cw_route_update;
typedef Dtn__Peering__V1__RouteAdvertisement cw_wire_announcement;
typedef Dtn__Peering__V1__RouteWithdrawal cw_wire_withdrawal;
