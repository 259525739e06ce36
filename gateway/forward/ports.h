/* All the ports: which one leads to a gateway, and how the set follows the settings. */
#pragma once

#include "fib/lookup.h"
#include "gateway/forward/port.h"
#include "gateway/loop/alarm.h"

/* Is told when a link or its contact comes or goes. It may only set a flag or schedule work. */
typedef struct cw_ports_listener {
    cw_list node;
    /* With `limits`, some gateway may now resolve to another rate or size limit. */
    void (*changed)(struct cw_ports_listener *listener, bool limits);
} cw_ports_listener;

typedef struct cw_ports {
    cw_port **items; /* in the order of the settings, and all open */
    size_t count;
    cw_table gateways;
    cw_alarm contact_alarm;
    cw_list listeners;
} cw_ports;

void cw_ports_init(cw_ports *ports, uv_loop_t *loop);
void cw_ports_close(cw_ports *ports);

/* Reroutes the lanes and tells the listeners. */
void cw_ports_announce(cw_ports *ports, bool limits);

/* The ports that new settings call for: those in use whose link is unchanged, and new ones. */
typedef struct cw_ports_plan {
    cw_ports *ports;
    const cw_config *config;
    cw_port **items;
    size_t count;
} cw_ports_plan;

/*
 * Opens the new links. One in use is shut early only if a new one needs its address. Before the
 * loop runs again, either commit the plan or, as after a failure, abandon it.
 */
bool cw_ports_prepare(cw_forwarder *forwarder, const cw_config *config, cw_ports_plan *plan,
                      cw_error *error);
void cw_ports_commit(cw_ports_plan *plan);
void cw_ports_abandon(cw_ports_plan *plan);

/* For cw_ports_resolve. At any time but now, links count as up within their contacts. */
typedef struct cw_port_moment {
    const cw_ports *ports;
    cw_time time;
} cw_port_moment;

#define CW_PORT_NOW CW_ALWAYS

/* Gives a cw_port as the handle. Of several links to a gateway, the first that is ready wins. */
cw_fib_resolve_fn cw_ports_resolve;
