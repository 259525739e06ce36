/* `show contacts` draws each link's contacts along one axis of time, with its backlog. */
#pragma once

#include "gateway/cli/client.h"

/* Fetches the schedule, and prints it. A failure is left in `client`. */
void cw_contact_chart_show(cw_client *client);
