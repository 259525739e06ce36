/* The real TCPCL session, on a model of a TCP connection. The first end of a wire dials. */
#pragma once

#include "tests/sim/link.h"

sim_link *sim_tcpcl_link_new(sim_wire *wire, size_t end, sim_machine *machine);
