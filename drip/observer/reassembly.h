/*
 * This holds the authentication messages that one sender has under way. When zeroed, it has none.
 */
#pragma once

#include "drip/pages.h"

typedef struct cw_drip_assembly {
    cw_drip_pages pages;
    cw_time first, last; /* These are the times of the first and last pages. */
    uint64_t used;       /* It rises with each page of the sender, and is 0 for a free place. */
    int counter;         /* It is -1 for none. */
    unsigned latest;     /* It is the number of the last page that came. */
    bool complete;
} cw_drip_assembly;

typedef struct cw_drip_reassembly {
    cw_drip_assembly assemblies[4];
    uint64_t pages;
} cw_drip_reassembly;

/* Returns the message that this page completes, with its data in `sam`, or NULL. */
const cw_drip_assembly *cw_drip_reassemble(cw_drip_reassembly *reassembly,
                                           const cw_astm_message *page, const cw_drip_frame *frame,
                                           cw_drip_sam *sam);
