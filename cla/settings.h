/*
 * These settings say how a link carries bundles. Settings from any source take the same path:
 * `init`, `set` for each key in any order, then `validate`. The result is a plain value that may be
 * copied.
 */
#pragma once

#include "cla/settings_keys.h"

/* Sets the defaults. `name` and `type` have none. */
void cw_link_settings_init(cw_link_settings *settings);

/*
 * Checks the keys against one another and fills in the defaults that depend on others. On failure
 * `*key` is the key at fault, which may be one that is missing; the message names it too.
 */
bool cw_link_settings_validate(cw_link_settings *settings, const char **key, cw_error *error);

/*
 * Call this for each pair of valid links in one process. It fails, with a key of `later`, if they
 * would compete for an address. Ethernet links that would hear the same frames are each narrowed to
 * their remote.
 */
bool cw_link_settings_reconcile(cw_link_settings *earlier, cw_link_settings *later,
                                const char **key, cw_error *error);

bool cw_link_settings_is_btpu(const cw_link_settings *settings);

/* A TCPCL link with no `remote` sends too, over the session that its neighbor opens. */
bool cw_link_settings_sends(const cw_link_settings *settings);
bool cw_link_settings_receives(const cw_link_settings *settings);

/* Returns where the link sends to or receives at: its device, or else the address that serves. */
cw_address_text cw_link_settings_place(const cw_link_settings *settings, bool sending);

/* Returns the address as the operator would write it, or "" if there is none. */
cw_address_text cw_link_end_format(const cw_link_end *end);
