#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void cw_error_set(cw_error *error, const char *format, ...)
{
    if (!error)
        return;
    /* The text is formatted in a copy, since an argument may be the old message. */
    cw_error fresh;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.message, sizeof fresh.message, format, arguments);
    va_end(arguments);
    memcpy(error->message, fresh.message, strlen(fresh.message) + 1);
}

void cw_error_wrap(cw_error *error, const char *format, ...)
{
    if (!error)
        return;
    char context[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof context, format, arguments);
    va_end(arguments);
    cw_error_set(error, "%s: %s", context, error->message);
}
