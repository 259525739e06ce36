/* The timetable is `plan` and each link's `contacts`. It is made from the settings' lists. */
#pragma once

#include "config/config.h"

/* Gives the lists their epochs, checks them, and makes the first timetable. */
bool cw_config_make_timetable(cw_config *config, cw_time now, cw_error *error);

/* Returns whether a recurrence needs a new timetable, which is well before it would run out. */
static inline bool cw_config_needs_renewal(const cw_config *config, cw_time now)
{
    return now < config->expansion.fresh.from || now >= config->expansion.fresh.until;
}

/*
 * Returns the same settings with a timetable for `now`, and reads no file. They borrow all else
 * from `config`, until cw_config_inherit makes them its owner. Free both in either case.
 */
cw_config *cw_config_renew(const cw_config *config, cw_time now, cw_error *error);
void cw_config_inherit(cw_config *renewed, cw_config *config);
