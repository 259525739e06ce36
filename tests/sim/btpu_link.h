/* The real BTPU sender and receiver, on a wire that carries frames only during its contacts. */
#pragma once

#include "tests/sim/link.h"

sim_link *sim_btpu_link_new(sim_wire *wire, size_t end, sim_machine *machine);
