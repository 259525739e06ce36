/* The authentication messages that one sender has under way. Zeroed, there are none. */
#pragma once

#include "drip/pages.h"

typedef struct cw_drip_assembly {
    cw_drip_pages pages;
    cw_time first, last; /* when pages came */
    uint64_t used;       /* rises with each page of the sender; 0 for a free place */
    int counter;         /* -1 for none */
    unsigned latest;     /* the number of the last page that came */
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
