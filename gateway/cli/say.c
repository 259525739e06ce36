#include "gateway/cli/say.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"

enum {
    LINE_SIZE = 4096,
};

void cw_say(const char *format, ...)
{
    char raw[LINE_SIZE], line[LINE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    puts(cw_text_escape(line, sizeof line, raw, strlen(raw)));
}

void cw_say_window(const char *subject, cw_window window, const char *rest)
{
    bool starts = window.from != CW_ALWAYS, ends = window.until != CW_NEVER;
    if (starts || ends)
        cw_say("  %s%s%s%s%s%s%s", subject, starts ? " from " : "",
               starts ? cw_format_time(window.from).text : "", ends ? " until " : "",
               ends ? cw_format_time(window.until).text : "", rest,
               window.until <= cw_time_now() ? ", which has passed" : "");
}

void cw_say_warning(const char *text)
{
    char line[LINE_SIZE];
    fflush(stdout);
    fprintf(stderr, "causeway: warning: %s\n",
            cw_text_escape(line, sizeof line, text, strlen(text)));
}
