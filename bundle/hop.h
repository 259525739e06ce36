/* What this node tells the extension blocks of a bundle that it forwards. */
#pragma once

#include "base/clock.h"
#include "eid/wire.h"

typedef struct cw_hop {
    const cw_eid *node; /* our ID, for the Previous Node block; NULL only removes the old one */
    cw_ipn_encoding encoding; /* how `node` is written */
    cw_duration dwell;        /* the bundle's residence time at this node */
} cw_hop;
