/* `check` says what the settings mean with these. Each line is escaped, since it may quote a file.
 */
#pragma once

#include "base/clock.h"

__attribute__((format(printf, 1, 2))) void cw_say(const char *format, ...);

/* Prints nothing for a window with two open ends. `rest` follows the times. */
void cw_say_window(const char *subject, cw_window window, const char *rest);

/* Prints to standard error. */
void cw_say_warning(const char *text);
