/* This reads a table of contacts, from a spreadsheet or a pass predictor. */
#pragma once

#include "config/contacts/moment.h"
#include "config/yaml/tree.h"

/*
 * A plan's table must name each contact's nodes. A link's may, and then its contacts have them too.
 * `where` picks rows, and may be NULL. An error starts with "PATH:LINE: ".
 */
bool cw_contact_table_read(const char *text, cw_time_style style, const cw_yaml *where,
                           bool is_plan, cw_contact_list *list, cw_error *error);
