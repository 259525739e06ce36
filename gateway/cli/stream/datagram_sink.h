/*
 * A sink sends datagrams to one address. UDP has no back-pressure, and a backlog of bundles would
 * overrun any reader, so the sink watches a reader on this machine and paces one elsewhere.
 */
#pragma once

#include "base/address.h"
#include "base/span.h"

typedef struct cw_datagram_sink cw_datagram_sink;

/* `rate` is in bits a second, or 0 for the default. Returns NULL on failure. */
cw_datagram_sink *cw_datagram_sink_open(const cw_address *address, uint64_t rate, cw_error *error);

/* Returns the size of the largest datagram. */
size_t cw_datagram_sink_limit(const cw_datagram_sink *sink);

/* Waits while the reader is known to be absent or behind, and says so. */
bool cw_datagram_sink_send(cw_datagram_sink *sink, cw_span datagram, cw_error *error);

/* Returns false if a datagram is known to be lost. Accepts NULL. */
bool cw_datagram_sink_close(cw_datagram_sink *sink);
