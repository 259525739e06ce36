/* These functions handle the requests that come over the control socket. */
#pragma once

#include "gateway/control/connection.h"

cw_request_fn cw_request_send, cw_request_discard, cw_request_room, cw_request_reload,
    cw_request_receive, cw_request_acknowledge, cw_request_route, cw_request_show, cw_request_store,
    cw_request_watch, cw_request_disable, cw_request_status;

/* Reads an EID from the request, with LocalNode standing for this node. It points into `header`. */
bool cw_request_eid(const cw_connection *connection, const json_t *header, const char *key,
                    cw_eid *eid, cw_error *error);
