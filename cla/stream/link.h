/* The links over TCP: `tcpcl`, `mtcp` and `stcp`. With TLS, the process must ignore SIGPIPE. */
#pragma once

#include "cla/link.h"

cw_link_open_fn cw_stream_link_open;

/* Fails for what would stop the link from opening and needs no socket to find: its TLS files. */
bool cw_stream_link_check(const struct cw_link_settings *settings, cw_error *error);
