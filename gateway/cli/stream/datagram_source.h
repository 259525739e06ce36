/* This yields the datagrams that are heard on an address, and counts those that the kernel drops.
 */
#pragma once

#include "base/address.h"
#include "gateway/cli/stream/source.h"

/* A multicast group is joined. Returns NULL on failure. */
cw_stream_source *cw_datagram_source_open(const cw_address *address, cw_error *error);
