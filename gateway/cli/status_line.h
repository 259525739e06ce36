/*
 * The status line shows progress on standard error. It is rewritten in place, and appears only on a
 * terminal.
 */
#pragma once

#include <stdbool.h>

/* A line that is not `urgent` is skipped if the last was only just shown. */
__attribute__((format(printf, 2, 3))) void cw_status_line_show(bool urgent, const char *format,
                                                               ...);

/* Call it before printing anything else. */
void cw_status_line_clear(void);
