/* This reads HDTN's contact plans, which are JSON. */
#pragma once

#include "config/contacts/list.h"

bool cw_hdtn_plan_recognize(const char *text);

/* An error starts with "PATH:LINE: ". */
bool cw_hdtn_plan_read(const char *text, cw_contact_list *list, cw_error *error);
