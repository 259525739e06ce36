/* A link logs each fault that an operator can mend, and tells its host's observer of it. */
#pragma once

#include "base/log.h"
#include "cla/settings_types.h"

typedef enum cw_link_fault {
    /* These last until the link says that they have passed. */
    CW_FAULT_REFUSED, /* ICMP says that its datagrams do not arrive */
    CW_FAULT_NOT_LISTENING,

    /* These are events. */
    CW_FAULT_MISMATCH,   /* what it hears does not fit its settings */
    CW_FAULT_CALLER,     /* a connection that it accepted has failed */
    CW_FAULT_CROWDED,    /* it is at `max_connections` */
    CW_FAULT_LOSS,       /* incoming bundles are lost */
    CW_FAULT_DECLINED,   /* it would not take a bundle */
    CW_FAULT_OVERRUN,    /* the kernel dropped what it did not read in time */
    CW_FAULT_FRAGMENTED, /* its PDUs are over the path's MTU */
    CW_FAULTS,
} cw_link_fault;

typedef struct cw_link_observer {
    /* `text` is what was logged, unescaped, or NULL when the fault has passed. */
    void (*fault)(struct cw_link_observer *observer, const char *link, cw_link_fault fault,
                  const char *text);
} cw_link_observer;

/* Works like cw_log_warning. */
#define cw_link_warn(settings, fault, ...)                        \
    do {                                                          \
        static cw_log_site log_site;                              \
        cw_link_warn_at(&log_site, settings, fault, __VA_ARGS__); \
    } while (0)

__attribute__((format(printf, 4, 5))) void cw_link_warn_at(cw_log_site *site,
                                                           const cw_link_settings *settings,
                                                           cw_link_fault fault, const char *format,
                                                           ...);

void cw_link_fault_passed(const cw_link_settings *settings, cw_link_fault fault);
