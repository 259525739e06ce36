/*
 * This holds the authentication messages that one address has under way. When zeroed, it has none.
 *
 * F3411 gives all pages of a message one counter. Real transmitters also raise it for each page or
 * never, and some receivers drop it, so pages are grouped both by counter and by their order.
 */
#pragma once

#include "drip/pages.h"

enum {
    CW_DRIP_ASSEMBLIES = 4,
};

typedef struct cw_drip_assembly {
    cw_drip_pages pages;
    cw_time first, last; /* These are the times of the first and last pages. */
    uint64_t used;       /* It is the number of its last frame, and 0 for a free place. */
    int counter;         /* It is -1 for none. */
    unsigned latest;     /* It is the number of the last page that came. */
    bool complete;
    bool counted;     /* Some of its pages shared a counter, which groups them better than order. */
    bool interrupted; /* A page was skipped or another frame came between, so it may be a mix. */
} cw_drip_assembly;

typedef struct cw_drip_reassembly {
    cw_drip_assembly by_counter[CW_DRIP_ASSEMBLIES], by_order[CW_DRIP_ASSEMBLIES];
    uint64_t frames; /* The caller counts each frame of the address here, before anything else. */
    bool stuck;      /* Different messages have come with `stuck_counter`, and none without. */
    uint8_t stuck_counter;
} cw_drip_reassembly;

/* Returns the message that this page completes, with its data in `sam`, or NULL. */
const cw_drip_assembly *cw_drip_reassemble(cw_drip_reassembly *reassembly,
                                           const cw_astm_message *page, const cw_drip_frame *frame,
                                           cw_drip_sam *sam);
