/* `observe` prints a table of senders, JSON events, or a document (document.h). */
#pragma once

#include <jansson.h>

#include "drip/observer.h"

/* Returns the DET, or else the UAS ID, the address or "unknown". */
cw_astm_text cw_drip_sender_id(const cw_drip_sender *sender);

/* Returns the RFC's colour for a state, such as "#008000". */
const char *cw_drip_state_colour(cw_drip_state state);

/* Returns a word for F3411's ID Type, such as "serial". */
const char *cw_drip_id_type_name(unsigned type);
const char *cw_drip_verdict_name(cw_drip_verdict verdict);

/* Returns the DET if the sender has proved it, and otherwise null. */
json_t *cw_drip_json_of_aircraft(const cw_drip_sender *sender);
json_t *cw_drip_json_of_auth(const cw_drip_sender *sender, const cw_drip_auth *auth);
json_t *cw_drip_json_of_sender(const cw_drip_sender *sender, bool last);

/*
 * A screen gets no more rows than it has room for. With `by_aircraft`, the senders that proved one
 * DET during one flight share a row.
 */
void cw_drip_print_table(const cw_drip_observer *observer, bool as_screen, bool by_aircraft);
