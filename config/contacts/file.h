/* This reads a file of contacts, whose format its content tells. */
#pragma once

#include "base/span.h"
#include "config/contacts/moment.h"
#include "config/yaml/tree.h"

/*
 * Takes any encoding. `where` picks the rows of a table, and may be NULL. An error starts with the
 * list's path, and then a line if one is at fault.
 */
bool cw_contact_file_read(cw_span content, cw_time_style style, const cw_yaml *where, bool is_plan,
                          cw_contact_list *list, cw_error *error);
