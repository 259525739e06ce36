#include "gateway/cli/command.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"
#include "gateway/cli/status_line.h"

void cw_complain(const char *format, ...)
{
    char raw[1024], line[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    cw_status_line_clear();
    fflush(stdout);
    fprintf(stderr, "causeway: %s\n", cw_text_escape(line, sizeof line, raw, strlen(raw)));
}

const char *cw_argument_nth(const cw_arguments *arguments, const char *name, size_t nth)
{
    for (size_t i = 0; i < arguments->given_count; i++)
        if (strcmp(arguments->given[i].option->name, name) == 0 && nth-- == 0)
            return arguments->given[i].value;
    return NULL;
}

const char *cw_argument(const cw_arguments *arguments, const char *name)
{
    return cw_argument_nth(arguments, name, 0);
}

const char *cw_argument_config(const cw_arguments *arguments)
{
    const char *path = cw_argument(arguments, "config");
    if (!path)
        path = getenv("CAUSEWAY_CONFIG");
    return path && *path ? path : CW_DEFAULT_CONFIG;
}
