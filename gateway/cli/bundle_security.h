/* This part of `causeway bundle` shows security blocks, and verifies them. */
#pragma once

#include <jansson.h>

#include "bundle/bundle.h"
#include "config/key_set.h"

/*
 * Adds to the fields of each security block in `blocks`, which has an object for each of the
 * bundle's. With `keys`, it fails unless there are security blocks and all of them verify.
 */
bool cw_describe_security(const cw_bundle *bundle, const cw_key_set *keys, json_t *blocks,
                          cw_error *error);
