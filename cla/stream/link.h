/* The links over TCP: `tcpcl`, `mtcp` and `stcp`. With TLS, the process must ignore SIGPIPE. */
#pragma once

#include "cla/link.h"

cw_link_open_fn cw_stream_link_open;

/* Checks the link's TLS files without opening a socket. Fails if the link could not use them. */
bool cw_stream_link_check(const struct cw_link_settings *settings, cw_error *error);
