/* This reads a file of contacts, whose format its content tells. */
#pragma once

#include "base/span.h"
#include "config/contacts/moment.h"

/* Takes any encoding. An error starts with the list's path, and then a line if one is at fault. */
bool cw_contact_file_read(cw_span content, cw_time_style style, bool is_plan, cw_contact_list *list,
                          cw_error *error);
