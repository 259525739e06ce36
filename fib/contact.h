/* A contact is a time in which one node can send to another. */
#pragma once

#include "base/clock.h"

typedef struct cw_contact {
    cw_time from, until; /* by the sender's clock; it includes the first and excludes the second */
    uint64_t rate;       /* in bit/s. 0 is the link's own rate, or in a plan no limit */
    cw_duration delay;   /* the one-way light time */
} cw_contact;

static inline cw_window cw_contact_window(const cw_contact *contact)
{
    return (cw_window){contact->from, contact->until};
}
