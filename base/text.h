/* These functions make untrusted text safe to show. */
#pragma once

#include <stddef.h>

/*
 * Copies `length` bytes to `out` as one line of valid UTF-8 that a terminal will not act on:
 * control characters, direction overrides and malformed bytes become \xNN. It stops between
 * characters when `out` is full, always ends it with a NUL, and returns it.
 */
char *cw_text_escape(char *out, size_t capacity, const char *text, size_t length);

/*
 * Quotes a line from cw_text_escape as both JSON and Prometheus read it. `out`, which is returned,
 * needs twice the line's length and three bytes.
 */
char *cw_text_quote(char *out, const char *line);

/*
 * Returns the length of the well-formed UTF-8 character that starts `text`, or 0 if there is none.
 */
size_t cw_utf8_length(const char *text, size_t length);
