/*
 * This sends a stream's records as they come. It keeps each until the gateway has confirmed it, and
 * sends it again to a gateway that has restarted. While its queue is full it reads no more.
 */
#pragma once

#include "gateway/cli/client.h"
#include "gateway/cli/stream/source.h"

/*
 * Runs until the source ends, or a signal ends it, and leaves the exit status in `client`.
 * `request` is the header of each bundle but for its "id". Closes `source`.
 */
void cw_stream_send(cw_client *client, json_t *request, cw_stream_source *source);
