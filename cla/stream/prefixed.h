/*
 * MTCP and STCP: each bundle follows its length, and nothing is acknowledged. MTCP writes the
 * length as the head of a CBOR byte string, and STCP in four octets. A length of zero is a
 * keepalive.
 */
#pragma once

#include "cla/stream/session.h"

extern const cw_stream_protocol cw_mtcp, cw_stcp;
