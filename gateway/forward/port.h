/* The forwarder's side of a link: who is at the far end, its contacts, and its queue. */
#pragma once

#include "fib/lookup.h"
#include "gateway/forward/intake.h"
#include "gateway/forward/outlet.h"
#include "gateway/loop/alarm.h"

struct cw_port {
    cw_outlet outlet;
    cw_sender sender;
    cw_forwarder *forwarder;
    const cw_config_link *config;
    cw_link *link;
    uint32_t neighbor_hash;
    bool in_contact; /* always, without a schedule */
    bool has_twin;   /* another link leads to the same gateway */
    bool was_up;
    uint64_t known_max_size;
    struct cw_cut *cuts[CW_PRIORITIES]; /* the bundles that are leaving as fragments */

    struct {
        uint64_t bundles, bytes;
    } sent, received;

    /* Its two names in the index of gateways. */
    struct cw_port_name {
        cw_table_node entry;
        cw_port *port;
        cw_eid gateway;
    } names[2];
};

typedef struct cw_ports {
    cw_port **items; /* in the order of the settings */
    size_t count;
    cw_table gateways;
    cw_alarm contact_alarm;

    /* Optional: a gateway now resolves to another rate or size limit. */
    void (*limits_changed)(void *context);
    void *context;
} cw_ports;

void cw_ports_init(cw_ports *ports, uv_loop_t *loop);

/* Opens the links of the forwarder's settings. After a failure, close them all the same. */
bool cw_ports_open(cw_forwarder *forwarder, cw_error *error);

/* What was leaving goes back to its lane. */
void cw_ports_close(cw_ports *ports);

static inline bool cw_port_is_usable(const cw_port *port)
{
    return port->link && port->link->up && port->in_contact;
}

/* The context of cw_ports_resolve. For any time but now, links count as up within their contacts.
 */
typedef struct cw_port_moment {
    const cw_ports *ports;
    cw_time time;
} cw_port_moment;

#define CW_PORT_NOW CW_ALWAYS

/* Gives a cw_port as the handle. Of several links to a gateway, the first that is ready wins. */
cw_fib_resolve_fn cw_ports_resolve;
