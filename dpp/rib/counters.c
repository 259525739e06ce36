#include "dpp/rib/counters.h"

const char *const cw_rib_counter_names[CW_RIB_COUNTERS] = {
    [CW_RIB_ACCEPTED] = "accepted",
    [CW_RIB_DENIED] = "denied",
    [CW_RIB_WITHDRAWN] = "withdrawn",
    [CW_RIB_LOOPED] = "dropped_loop",
    [CW_RIB_BAD_PATTERN] = "dropped_pattern",
    [CW_RIB_BAD_PATH] = "dropped_path",
    [CW_RIB_BAD_ATTRIBUTE] = "dropped_attribute",
    [CW_RIB_DOMAIN_LOCAL] = "dropped_local",
    [CW_RIB_OVER_LIMIT] = "dropped_limit",
    [CW_RIB_SENT] = "sent",
    [CW_RIB_SENT_WITHDRAWN] = "sent_withdrawn",
    [CW_RIB_WITHHELD_EXTENSION] = "withheld_extension",
    [CW_RIB_WITHHELD_LOCAL] = "withheld_local",
    [CW_RIB_WITHHELD_POLICY] = "withheld_policy",
};
