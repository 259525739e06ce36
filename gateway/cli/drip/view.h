/* `observe` prints a table of senders, JSON events, or GeoJSON tracks. */
#pragma once

#include <jansson.h>

#include "drip/observer.h"

/* Returns the DET, or else the UAS ID, the address or "unknown". */
cw_astm_text cw_drip_sender_id(const cw_drip_sender *sender);

/* Returns the RFC's colour for a state, such as "#008000". */
const char *cw_drip_state_colour(cw_drip_state state);

json_t *cw_drip_json_of_auth(const cw_drip_sender *sender, const cw_drip_auth *auth);
json_t *cw_drip_json_of_sender(const cw_drip_sender *sender, bool last);

/* A screen gets no more rows than it has room for. */
void cw_drip_print_table(const cw_drip_observer *observer, bool as_screen);

/*
 * The map is one FeatureCollection, which is written as senders are forgotten. Each sender's tag
 * holds its tracks.
 */
typedef struct cw_drip_map {
    size_t features;
} cw_drip_map;

void cw_drip_map_note(cw_drip_sender *sender, const cw_drip_content *content, bool verified);
void cw_drip_map_write(cw_drip_map *map, cw_drip_sender *sender);
void cw_drip_map_finish(cw_drip_map *map);
