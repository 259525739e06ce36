/* The real BTPU sender and receiver, on a wire that carries frames only during its contacts. */
#pragma once

#include "tests/sim/link.h"

sim_link *sim_btpu_link_new(sim_wire *wire, size_t end, sim_machine *machine);

/* Checks what the link has sent through its fades, while both of its ends are still open. */
void sim_btpu_link_check_fades(const sim_link *link);
