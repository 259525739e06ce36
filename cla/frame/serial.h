/* Opens serial ports: raw, with 8 data bits, no parity, 1 stop bit and no flow control. */
#pragma once

#include <stdint.h>

#include "base/error.h"

/* The error names the nearest speed that a port can be set to. */
bool cw_serial_check_baud(uint64_t baud, cw_error *error);

/* Returns a non-blocking descriptor, or -1. One process may read a port while another writes. */
int cw_serial_open(const char *device, uint64_t baud, bool reads, cw_error *error);
