/* This reads the contacts and ranges in a file of commands for ION's ionadmin. */
#pragma once

#include "config/contacts/list.h"

bool cw_ion_plan_recognize(const char *text);

/* Commands that do not concern the plan are passed over. An error starts with "PATH:LINE: ". */
bool cw_ion_plan_read(const char *text, cw_contact_list *list, cw_error *error);
