/* This is the part of `causeway check` that describes contacts. */
#pragma once

#include "config/config.h"

void cw_say_link_contacts(const cw_config *config, const cw_config_link *link);
void cw_say_contact_plan(const cw_config *config);
