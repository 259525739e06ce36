/* Opens a link of any type. A program that needs only one type calls that type's function. */
#pragma once

#include "cla/link.h"
#include "cla/settings.h"

/* `settings` must have passed cw_link_settings_validate. */
cw_link_open_fn cw_link_open;
