/* These functions convert updates to and from the text that fixture.h describes. */
#pragma once

#include <stdio.h>

#include "base/arena.h"
#include "dpp/rib/rib.h"

cw_route_update *parse_update(cw_arena *arena, const char *items);

/* Prints one item for each pattern, withdrawals first. */
void print_update(FILE *out, const cw_route_update *update);
