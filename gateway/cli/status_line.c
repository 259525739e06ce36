#include "gateway/cli/status_line.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/text.h"

#define REFRESH (100 * CW_MILLISECOND)
#define ERASE_LINE "\r\033[K"

static bool showing;

void cw_status_line_show(bool urgent, const char *format, ...)
{
    static cw_ticks next_refresh;
    cw_ticks now = cw_ticks_now();
    if (!urgent && now < next_refresh)
        return;
    next_refresh = now + REFRESH;

    struct winsize terminal;
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &terminal) != 0)
        return;
    char raw[256], line[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);

    /* A line that wrapped could not be rewritten. */
    size_t width = terminal.ws_col ? CW_MIN(terminal.ws_col, sizeof line) : 80;
    fprintf(stderr, ERASE_LINE "%s", cw_text_escape(line, width, raw, strlen(raw)));
    showing = true;
}

void cw_status_line_clear(void)
{
    if (showing)
        fputs(ERASE_LINE, stderr);
    showing = false;
}
