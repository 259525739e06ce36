/* These options say what `observe` should do, apart from its inputs and reports. */
#pragma once

#include "base/address.h"
#include "gateway/cli/drip/document.h"
#include "gateway/cli/drip/options.h"

typedef enum cw_drip_view {
    CW_DRIP_VIEW_TABLE,
    CW_DRIP_VIEW_JSON,
    CW_DRIP_VIEW_DOCUMENT,
} cw_drip_view;

typedef struct cw_observe_options {
    cw_drip_view view;
    const cw_drip_format *format; /* This is the format of a document. */
    cw_time at;                   /* It is CW_NEVER if it is not given. */
    cw_duration tolerance;
    uint64_t max_senders;
    double latitude, longitude, range;
    cw_address resolver;
} cw_observe_options;

bool cw_observe_options_read(const cw_arguments *arguments, cw_observe_options *options,
                             cw_error *error);

/* Gives the observer every --anchor and --key. */
bool cw_observe_options_add_keys(const cw_arguments *arguments, cw_drip_observer *observer,
                                 cw_error *error);
