/* The table of keys, shared by the two files that implement cla/settings.h. */
#pragma once

#include "cla/settings_types.h"

/* The name of each key in turn, from 0, and NULL after the last. */
const char *cw_link_settings_key(size_t index);

/* Whether the key names a file, so that a relative value depends on where it was written. */
bool cw_link_settings_key_is_path(const char *key);

/* Fails for an unknown key or a bad value, and changes nothing. The caller names the key. */
bool cw_link_settings_set(cw_link_settings *settings, const char *key, const char *text,
                          cw_error *error);

/* Whether a link opened with one would behave as a link opened with the other. */
bool cw_link_settings_equal(const cw_link_settings *a, const cw_link_settings *b);

/* Whether the operator set this key, which must exist. */
bool cw_link_key_given(const cw_link_settings *settings, const char *key);

/* The first key that was given although the link's type has no use for it, or NULL. */
const char *cw_link_key_misplaced(const cw_link_settings *settings);
