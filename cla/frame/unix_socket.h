/* Makes Unix stream sockets. Each function returns a non-blocking descriptor, or -1. */
#pragma once

#include "base/error.h"

int cw_unix_dial(const char *path, cw_error *error);

/* Replaces a socket that a dead program has left, but nothing else. */
int cw_unix_listen(const char *path, cw_error *error);
