/* These functions set and compare a link's settings key by key. */
#pragma once

#include "cla/settings_types.h"

/* Returns the name of key number `index`, counted from 0, or NULL after the last. */
const char *cw_link_settings_key(size_t index);

/*
 * Returns whether the key names a file, so that a relative value depends on where it was written.
 */
bool cw_link_settings_key_is_path(const char *key);

/* Fails for an unknown key or a bad value, and changes nothing. The caller names the key. */
bool cw_link_settings_set(cw_link_settings *settings, const char *key, const char *text,
                          cw_error *error);

/* Returns whether a link opened with `a` would behave as one opened with `b`. */
bool cw_link_settings_equal(const cw_link_settings *a, const cw_link_settings *b);

/* Returns whether they have the same value for this key, which must exist. */
bool cw_link_key_equal(const cw_link_settings *a, const cw_link_settings *b, const char *key);

bool cw_link_end_equal(const cw_link_end *a, const cw_link_end *b);

/* Returns whether the operator set this key, which must exist. */
bool cw_link_key_given(const cw_link_settings *settings, const char *key);

/* Returns the first key that was given although the link's type has no use for it, or NULL. */
const char *cw_link_key_misplaced(const cw_link_settings *settings);
