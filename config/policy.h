/* These read the keys of a peer that make up its policy. For each, `out` is a cw_policy. */
#pragma once

#include "config/values.h"
#include "dpp/rib/policy/policy.h"

cw_read_value cw_read_import;
cw_read_value cw_read_export;
cw_read_value cw_read_preference;
cw_read_value cw_read_transit;

/* Fails at `peer`, a further entry for a domain, unless its policy is that of the earlier entry. */
bool cw_check_same_policy(cw_reader *reader, const cw_yaml *peer, const cw_policy *policy,
                          const cw_policy *earlier);
