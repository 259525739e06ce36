/* These functions convert between bytes and hexadecimal text. */
#pragma once

#include "base/error.h"
#include "base/span.h"

/* Writes 2 * bytes.size lower-case digits and a NUL, and returns `out`. */
char *cw_hex_encode(char *out, cw_span bytes);

/*
 * Reads hex as people paste it, in either case. Between bytes may stand white space, 0x or \x, and
 * the punctuation of lists and strings. Errors give the place, with the line if it is not the
 * first.
 */
bool cw_hex_decode(const char *text, size_t length, uint8_t *out, size_t capacity, size_t *size,
                   cw_error *error);
