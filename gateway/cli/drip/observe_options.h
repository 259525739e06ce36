/* What `observe` was asked to do, apart from its keys and inputs. */
#pragma once

#include "base/address.h"
#include "drip/observer/observer.h"
#include "gateway/cli/drip/commands.h"

typedef enum cw_drip_view {
    CW_DRIP_VIEW_TABLE,
    CW_DRIP_VIEW_JSON,
    CW_DRIP_VIEW_MAP,
} cw_drip_view;

typedef struct cw_drip_watch {
    cw_drip_view view;
    cw_time at; /* CW_NEVER if it is not given */
    cw_duration tolerance;
    uint64_t max_senders;
    double latitude, longitude, range;
    cw_address resolver;
} cw_drip_watch;

bool cw_drip_watch_read(const cw_arguments *arguments, cw_drip_watch *watch, cw_error *error);

/* Gives the observer every --anchor and --key. */
bool cw_drip_watch_add_keys(const cw_arguments *arguments, cw_drip_observer *observer,
                            cw_error *error);
