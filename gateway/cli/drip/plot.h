/* This draws tracks as SVG for the HTML report, with north up and a scale. */
#pragma once

#include "gateway/cli/drip/record.h"

typedef struct cw_drip_plotted {
    cw_drip_record *record;
    cw_drip_state state;
    uint64_t number;
} cw_drip_plotted;

/* Prints nothing if there is no position. */
void cw_drip_print_plot(const cw_drip_plotted *senders, size_t count);
