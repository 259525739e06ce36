/* Reads the fragments of a complete set back from the store, joins them, and admits the whole. */
#pragma once

#include "gateway/forward/state.h"

/* Does a slice of that work, and sets the forwarder's `joining_due`. */
void cw_reassemble(cw_forwarder *forwarder);
