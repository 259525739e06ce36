/* The forwarder's side of a link: who is at the far end, its contacts, and its queue. */
#pragma once

#include "gateway/forward/intake.h"
#include "gateway/forward/outlet.h"

struct cw_port {
    cw_outlet outlet;
    cw_sender sender;
    cw_forwarder *forwarder;
    const cw_config_link *config;
    cw_link *link; /* NULL while it is shut */
    uint32_t neighbor_hash;
    bool in_contact; /* always, without a schedule */
    bool has_twin;   /* another link leads to the same gateway */
    bool planned;    /* a reload that is being prepared keeps it */
    bool was_up;
    uint64_t known_max_size;
    uint64_t contact_capacity;          /* a larger bundle fits no contact that is left */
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

/* A port that is shut. Release it with free() when it is shut again. */
cw_port *cw_port_new(cw_forwarder *forwarder, const cw_config_link *config);
bool cw_port_open(cw_port *port, cw_error *error);

/* What was leaving goes back to its lane. Does nothing if it is shut. */
void cw_port_shut(cw_port *port);

/* Takes settings that differ in anything but their `settings`. */
void cw_port_configure(cw_port *port, const cw_config_link *config);

bool cw_port_in_contact_at(const cw_port *port, cw_time time);

/* Begins or ends a contact if that is due, and returns when the next such change is. */
cw_time cw_port_follow_contacts(cw_port *port, cw_time now);

static inline bool cw_port_is_usable(const cw_port *port)
{
    return port->link && port->link->up && port->in_contact;
}
