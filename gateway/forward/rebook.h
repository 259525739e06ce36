/* Books waiting bundles on the contact plan, and does so afresh when things do not go by it. */
#pragma once

#include "gateway/forward/state.h"

/* Does a slice of that work. Returns when there is more, in node time. */
cw_time cw_rebook(cw_forwarder *forwarder);
