/* A gateway is a forwarder, its routing and the control socket, all on one loop. */
#pragma once

#include "gateway/control/listener.h"
#include "gateway/link_set.h"
#include "gateway/routing.h"

typedef struct cw_gateway {
    uv_loop_t loop;
    cw_config *config;
    int64_t config_changed_at; /* This is its file's cw_file_changed_at when that was read. */
    cw_ticks started;
    cw_disabled disabled;
    cw_forwarding forwarding;
    cw_endpoint echo;
    cw_task echo_task;
    cw_routing routing;
    struct cw_control *control;
    cw_listener aap2;
    struct cw_web *web; /* It is NULL without `metrics`. */
    bool stopping;
    uv_signal_t terminate, interrupt, hang_up;
    cw_alarm timetable_alarm;
    cw_time ends_logged;      /* The log has told of the contacts that ran out by this time. */
    struct cw_reload *reload; /* It is NULL unless the settings file is being read. */
} cw_gateway;
