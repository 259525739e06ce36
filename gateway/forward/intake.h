/* How a bundle comes into the gateway's care: from a link, or made here. */
#pragma once

#include "bundle/build.h"
#include "gateway/forward/cargo.h"

/* A sender that can be made to wait. Initialise `node`, and remove it before the sender goes. */
typedef struct cw_sender {
    cw_list node;
    void (*hold)(struct cw_sender *sender, bool held);
    bool (*awaits)(const struct cw_sender *sender, const cw_receipt *receipt); /* to withdraw */
} cw_sender;

/* Holds it on `list`, unless it is held already; and lets all of a list go. */
void cw_sender_hold(cw_sender *sender, cw_list *list);
void cw_senders_release(cw_list *list);

/* Checks a bundle from a link, and admits or drops it. Takes over `bytes`. */
void cw_intake_receive(cw_port *port, cw_buffer *bytes, cw_receipt *receipt);

/* The start of a plan for a bundle from this node, with the priority that the rules give it. */
cw_bundle_plan cw_intake_plan(cw_forwarder *forwarder, const cw_eid *source,
                              const cw_eid *destination, cw_duration lifetime);

/*
 * Admits a bundle that was built here, or NULL if there was no memory to. Takes over `bytes`. A
 * bundle that must wait and finds no room is dropped, unless there is a `sender` to hold instead.
 */
void cw_intake_create(cw_forwarder *forwarder, cw_buffer *bytes, cw_sender *sender,
                      cw_receipt *receipt);

/* Admits a bundle in place of its fragments, whatever room there is. */
void cw_intake_reassembled(cw_forwarder *forwarder, cw_buffer *bytes, cw_time expires,
                           cw_receipt *receipt);

/* The sender has gone: drops its unconfirmed bundles that are held back by a full store. */
void cw_intake_withdraw(cw_forwarder *forwarder, const cw_sender *sender);

/* What the store asks of the forwarder that is `context`. */
cw_record *cw_intake_restore(void *context, const cw_row *row);
void cw_intake_resume(void *context);
