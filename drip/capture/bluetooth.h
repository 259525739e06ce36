/* Bluetooth 4 and 5 carry Remote ID in advertisements, which these read as sniffers give them. */
#pragma once

#include "drip/capture/framing.h"

cw_radio_reader cw_bluetooth_read, cw_bluetooth_read_with_header, cw_bluetooth_read_nordic;

/* Reads advertising data. `address` is as on the air, least significant byte first, or NULL. */
void cw_bluetooth_read_data(const uint8_t *address, cw_span data, cw_radio *radio);

/* Returns whether advertising data starts with Remote ID. */
bool cw_bluetooth_starts_remote_id(cw_span data);

/* Reads Remote ID from anywhere in an advertisement, and returns whether there was any. */
bool cw_bluetooth_search(cw_span bytes, cw_radio *radio);

/* Writes a Bluetooth 4 advertisement, and returns its size. */
size_t cw_bluetooth_write(const cw_drip_frame *frame, uint8_t *out);
