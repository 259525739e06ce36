/* What every kind of socket needs. */
#pragma once

#include <stdbool.h>
#include <sys/socket.h>

/* Sets an option whose value is an int. False, with errno, if the kernel refuses. */
static inline bool cw_socket_set(int descriptor, int level, int option, int value)
{
    return setsockopt(descriptor, level, option, &value, sizeof value) == 0;
}
