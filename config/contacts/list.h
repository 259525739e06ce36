/*
 * A contact list is a link's `contacts` or the `contact_plan` as it was written: relative times are
 * still offsets, and a recurrence is one item.
 */
#pragma once

#include <stddef.h>

#include "base/error.h"
#include "fib/contact.h"

enum {
    CW_CONTACTS_MAX = 2000000, /* in one list, and of its ranges too */
};

/* No offset or period is longer, so that no sum of times overflows. */
#define CW_CONTACT_SPAN_MAX (CW_DAY * 366 * 1000)

/* No plan counts 31 years from its epoch, so a number from here on is a Unix time. */
#define CW_UNIX_TIME_MIN (1000000000 * CW_SECOND)

typedef struct cw_moment {
    cw_time time;
    bool relative; /* `time` counts from the list's epoch */
} cw_moment;

typedef struct cw_listed_contact {
    uint64_t sender, receiver; /* 0 in a link's list */
    cw_moment from, until;
    uint64_t rate; /* as in cw_contact */
    cw_duration delay;
    cw_duration every; /* 0 if it happens once */
    cw_moment last;    /* the latest start of a repeat, or CW_NEVER */
    unsigned line;
    bool states_delay;
} cw_listed_contact;

typedef struct cw_listed_contacts {
    cw_listed_contact *items;
    size_t count, capacity;
} cw_listed_contacts;

typedef enum cw_epoch_origin {
    CW_EPOCH_UNUSED, /* The list has no relative time. */
    CW_EPOCH_STATED,
    CW_EPOCH_KEPT, /* It is from the state folder. */
    CW_EPOCH_NEW,  /* It is the moment of loading. */
} cw_epoch_origin;

typedef struct cw_contact_list {
    struct cw_contact_list *next;
    char name[80];      /* "contact_plan", or "link NAME" */
    const char *path;   /* of the file that has its lines */
    const char *format; /* such as "ION commands"; NULL in the settings file */
    char headings[256]; /* of the columns that a table was read by */
    char unread[256];   /* of those that were not, but look like a rate or a time */
    cw_listed_contacts contacts;
    cw_listed_contacts ranges; /* Each gives the `delay` between two nodes for a time. */
    cw_time epoch;
    cw_epoch_origin epoch_origin;

    /* These count the lines that look like contacts but can carry nothing, and name the first. */
    size_t skipped;
    unsigned skipped_line;
    const char *skipped_because;
} cw_contact_list;

static inline cw_time cw_moment_time(cw_moment moment, cw_time epoch)
{
    return moment.relative ? epoch + moment.time : moment.time;
}

bool cw_listed_contacts_add(cw_listed_contacts *contacts, const cw_listed_contact *contact,
                            cw_error *error);

/* `because` must be a literal. */
void cw_contact_list_skip(cw_contact_list *list, unsigned line, const char *because);

/* Puts "PATH:LINE: " before the cause, and evaluates to false. */
#define cw_contact_list_blame(list, line, error) cw_fail_in(error, "%s:%u", (list)->path, line)

/* Fails unless each contact and range, by the list's epoch, ends after it starts and can repeat. */
bool cw_contact_list_check(const cw_contact_list *list, cw_error *error);

/*
 * Fails if two contacts overlap, as those of two spacecraft in one table would. It passes over
 * recurrences, and over what only the epoch makes overlap.
 */
bool cw_contact_list_check_overlaps(const cw_contact_list *list, cw_error *error);

/* Returns when its last contact between two nodes ends: CW_NEVER, or CW_ALWAYS if it has none. */
cw_time cw_contact_list_end(const cw_contact_list *list, cw_time epoch);

/* Frees the contacts and ranges, but not the list. */
void cw_contact_list_clear(cw_contact_list *list);
