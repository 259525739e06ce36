#pragma once

#include "gateway/cli/client.h"

/*
 * Warns on standard error if nothing leads to the destination of a "send" request, or not within
 * its lifetime. Call it while no other answer is due. It fails only if the gateway refuses the
 * destination or has gone.
 */
bool cw_warn_of_prospects(cw_client *client, const json_t *request);
