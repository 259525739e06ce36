/* People also give files that hold no Remote ID that we can read. This names them. */
#pragma once

#include "base/span.h"

/* Returns what a file that starts so is, with what to do about it, or NULL if it is not known. */
const char *cw_drip_foreign_format(cw_span start);
