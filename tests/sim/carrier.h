/*
 * One end of a btpu-frames link: the product's multiplexer, splitter and demultiplexer. It checks
 * that each frame that comes whole is handed over, and that nothing else is.
 */
#pragma once

#include "cla/frame/framing.h"
#include "tests/sim/link.h"

enum {
    SIM_LARGEST_PDU = 2048,
};

typedef struct sim_carrier sim_carrier;

typedef struct sim_frame {
    cw_span bytes; /* as they are on the wire */
    cw_span pdu;   /* what the far link must get from them; empty if it must get nothing */
    cw_duration time;
    bool is_tenants;
} sim_frame;

sim_carrier *sim_carrier_open(sim_link *link, const cw_framing *framing);

/* Accepts NULL. */
void sim_carrier_close(sim_carrier *carrier);

/* Follows the link's rate, and whether it is in a contact. */
void sim_carrier_set_rate(sim_carrier *carrier, uint64_t rate);
void sim_carrier_set_contact(sim_carrier *carrier, bool in_contact);

/* Returns the next frame, which is empty if there is none. It lasts until the next call. */
sim_frame sim_carrier_fill(sim_carrier *carrier);

/* These are in the link's ticks, as the product's are. */
cw_ticks sim_carrier_deadline(const sim_carrier *carrier);
cw_duration sim_carrier_delay(const sim_carrier *carrier, cw_duration carrier_delay);

/* May harm the frame that was just filled, in the ways that the manual says are noticed. */
void sim_carrier_add_noise(sim_carrier *carrier, sim_frame *frame);

void sim_carrier_receive(sim_carrier *carrier, const sim_frame *frame);
