/* A TCPCLv4 session (RFC 9174), from the contact header to termination. */
#pragma once

#include "cla/stream/session.h"

extern const cw_stream_protocol cw_tcpcl;
