#include "cla/fault.h"

#include <stdarg.h>
#include <stdio.h>

static void tell(const cw_link_settings *settings, cw_link_fault fault, const char *text)
{
    if (settings->observer)
        settings->observer->fault(settings->observer, settings->name, fault, text);
}

void cw_link_warn_at(cw_log_site *site, const cw_link_settings *settings, cw_link_fault fault,
                     const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    cw_log_write(site, CW_LOG_WARNING, "%s", text);
    tell(settings, fault, text);
}

void cw_link_fault_passed(const cw_link_settings *settings, cw_link_fault fault)
{
    tell(settings, fault, NULL);
}
