/* The table of keys, shared by the two files that implement cla/settings.h. */
#pragma once

#include "cla/settings.h"

/* Whether the operator set this key, which must exist. */
bool cw_link_key_given(const cw_link_settings *settings, const char *key);

/* The first key that was given although the link's type has no use for it, or NULL. */
const char *cw_link_key_misplaced(const cw_link_settings *settings);
