/* This reads times as people, spreadsheets and pass predictors write them. */
#pragma once

#include "config/contacts/list.h"
#include "config/contacts/zone.h"

typedef enum cw_date_order {
    CW_DATE_ORDER_UNKNOWN,
    CW_DAY_FIRST,
    CW_MONTH_FIRST,
} cw_date_order;

/* This says what a time does not say itself. */
typedef struct cw_time_style {
    const cw_zone *zone; /* or NULL */
    cw_date_order order;
} cw_time_style;

/* Reads a date alone, and gives its midnight as if in UTC. */
bool cw_parse_day(const char *text, cw_date_order order, cw_time *day, cw_error *error);

/* Returns whether it begins with a time of day, and so has no date. */
bool cw_is_time_of_day(const char *text);

/*
 * Reads "+10m", or a date and time. `*day` is the day of a time without a date, or CW_NEVER for
 * none; a date replaces it.
 */
bool cw_parse_moment(const char *text, cw_time_style style, cw_time *day, cw_moment *moment,
                     cw_error *error);

/* Reads what cw_parse_duration does, or "0:08:30", up to CW_CONTACT_SPAN_MAX. */
bool cw_parse_contact_span(const char *text, cw_duration *span, cw_error *error);
